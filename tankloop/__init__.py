"""Rehearse, autotune and run decoupled PID control on a coupled-tank rig."""

__version__ = "0.1.0"
