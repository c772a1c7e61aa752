"""A python-control system as a controller. Its output is added to what the actuators held."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.profile import Profile
from tankloop.config.wording import counted


class SystemController:
    """x' = A x + B e and u = C x + D e, stepped on every `every`th tick.

    The state stands still while it would drive a limited actuator further out.
    """

    def __init__(self, matrices: tuple[Floats, ...], every: int, profile: Profile) -> None:
        self._a, self._b, self._c, self._d = matrices
        self._interval = (every - 0.5) * profile.period
        self._sensors = [i for i, sensor in enumerate(profile.sensors) if sensor.control]
        self._actuators = list(profile.driven_indices)

    def start(self, setpoints: Floats, levels: Floats, held: Floats) -> None:
        self._held, self._stepped_at = held[self._actuators], -np.inf
        self._state = self._next = np.zeros(len(self._a))

    def step(self, time: float, setpoints: Floats, levels: Floats) -> Floats:
        if time - self._stepped_at > self._interval:
            takes_errors = self._d.shape[1] == len(setpoints)
            given = setpoints - levels[self._sensors] if takes_errors else np.r_[setpoints, levels]
            self._stepped_at, self._state = time, self._next
            self._next = self._a @ self._state + self._b @ given
            self._commands: Floats = self._held + self._c @ self._state + self._d @ given
        return self._commands

    def track(self, applied: Floats) -> None:
        excess = self._commands - applied[self._actuators]
        if excess.any() and excess @ self._c @ (self._next - self._state) > 0:
            self._next = self._state


def adapted(system: Any, profile: Profile) -> SystemController:
    """A continuous system is discretised by Tustin's rule, as a design's integrals are."""
    from scipy.signal import cont2discrete

    loops, sensors, driven = len(profile.controlled), len(profile.sensors), len(profile.driven)
    if system.noutputs != driven or system.ninputs not in (loops, loops + sensors):
        raise InputError(
            f"the system has {counted(system.ninputs, 'input')} and "
            f"{counted(system.noutputs, 'output')}. This rig needs {counted(driven, 'output')}, "
            f"and as inputs {counted(loops, 'error')}, or {counted(loops, 'set point')} followed "
            f"by {counted(sensors, 'level')}."
        )
    matrices = _matrices(system)
    if not system.dt:
        return SystemController(cont2discrete(matrices, profile.period, "bilinear")[:4], 1, profile)
    every = 1.0 if system.dt is True else system.dt / profile.period
    if abs(every - max(round(every), 1)) > 1e-6:
        raise InputError(
            f"the system samples every {system.dt:g} s, which is no multiple of the run's period "
            f"of {profile.period:g} s. Change one of them."
        )
    return SystemController(matrices, round(every), profile)


def _matrices(system: Any) -> tuple[Floats, ...]:
    """python-control itself needs Slycot to realise a matrix of transfer functions."""
    import control

    if hasattr(system, "A"):
        return tuple(np.asarray(each, float) for each in (system.A, system.B, system.C, system.D))
    if not hasattr(system, "num"):
        raise InputError(
            f"a {type(system).__name__} cannot be run. Give a StateSpace or a TransferFunction, "
            "or call it from a class with step(time, setpoints, levels)."
        )
    rows, columns = np.eye(system.noutputs), np.eye(system.ninputs)
    try:
        parts = [(i, j, control.ss(system[i, j])) for i, j in np.ndindex(len(rows), len(columns))]
    except ValueError:
        raise InputError(
            "the system is improper: it has more zeros than poles. Divide a derivative by a lag."
        ) from None
    return (
        block_diag(*(part.A for _, _, part in parts)),
        np.vstack([np.outer(part.B, columns[j]) for _, j, part in parts]),
        np.hstack([np.outer(rows[i], part.C) for i, _, part in parts]),
        np.reshape([part.D.item() for _, _, part in parts], (len(rows), len(columns))),
    )
