"""The `optimal` method: pairing, decoupler, PID and set-point weights are optimised together."""

from tankloop.tuner.optimal.method import tune

__all__ = ["tune"]
