"""What every tuning method is given beside the plant. Times are in the plant's own unit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any, Literal

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.config.trial import Plan
from tankloop.tuner.rig_facts import RigFacts

DEFAULT_MS = 1.6
DEFAULT_TRAVEL_FACTOR = 3.0
DEFAULT_NOISE_FACTOR = 4.0

DecouplerKind = Literal["forward", "inverted", "static", "none"]
ControllerKind = Literal["pi", "pid"]
DelayModel = Literal["lag", "exact"]

_FLAGS = {"lambdas": "--lambda", "others": "more than one --at"}
_CONTEXT = ("plausible", "plausible_ms", "rig", "progress", "rehearse")
_LARGEST = 1e12
_ABOVE = {
    "lambdas": 0,
    "ms": 1,
    "noise_gain": 0,
    "travel_factor": 0,
    "noise_factor": 0,
    "damping": 0,
    "settling": 0,
}


def flag(name: str) -> str:
    """How the command line spells an option."""
    return _FLAGS.get(name, "--" + name.replace("_", "-"))


def _silent(message: str) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Options:
    """An option that is None or empty was not given, and the method chooses."""

    lambdas: tuple[float, ...] = ()  # closed-loop time constants: one for all, or one per loop
    loop_delays: tuple[float, ...] = ()  # of the closed loops, in place of those from det G
    ms: float | None = None  # the peak sensitivity to tune to, or to stay within
    noise_gain: float | None = None  # a limit on the peak gain from sensors to actuators
    improve: Design | None = None  # in the plant's time unit
    travel_factor: float | None = None
    noise_factor: float | None = None
    weight: Transfer | None = None  # of the multiplicative uncertainty
    pairing: tuple[int, ...] = ()  # for each loop, the input that it drives, counted from 1
    decoupler: DecouplerKind | None = None
    controller: ControllerKind | None = None
    damping: tuple[float, ...] = ()
    settling: tuple[float, ...] = ()
    delays: DelayModel | None = None
    reduced: tuple[Transfer, ...] = ()  # for each loop, a model of what it sees
    gamma: tuple[float, ...] = ()  # how much of the filter's lead a set point keeps
    cancel: tuple[tuple[int, int], ...] = ()  # (output, loop) interactions, counted from 1
    others: tuple[Plant, ...] = ()  # the same rig at further operating points
    plausible: tuple[Plant, ...] = ()  # other models that fit the same data
    plausible_ms: float = 2.0  # what `optimal` keeps on each of them
    rig: RigFacts | None = None
    progress: Callable[[str], None] = _silent  # takes one short line about the work in hand
    rehearse: Callable[[Plan[Any], Plant, float], Any] | None = None  # runs trials at a period

    def __post_init__(self) -> None:
        for name, bound in _ABOVE.items():
            given = getattr(self, name)
            for value in given if isinstance(given, tuple) else [given]:
                if value is not None and not bound < value:
                    raise InputError(f"{flag(name)} must be above {bound}, not {value:g}.")
                if value is not None and not 1 / _LARGEST <= value <= _LARGEST:
                    raise InputError(f"{flag(name)} {value:g} is out of all scale. Check its unit.")
        if not all(0 <= delay <= _LARGEST for delay in self.loop_delays):
            raise InputError(f"--loop-delays must lie from 0 to {_LARGEST:g}.")
        if not all(0 <= gamma <= 1 for gamma in self.gamma):
            raise InputError("--gamma must lie from 0 to 1.")
        for name in "travel_factor", "noise_factor":
            if getattr(self, name) is not None and self.improve is None:
                raise InputError(f"{flag(name)} needs --improve, the design that it refers to.")

    @property
    def given(self) -> dict[str, object]:
        """The choices that were made, by name."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _CONTEXT}
        return {name: value for name, value in values.items() if value not in (None, ())}

    def as_run(self, plant: Plant) -> Plant:
        """The plant, with the delay of sampling if it stands for a rig."""
        return self.rig.sampled(plant) if self.rig else plant

    def per_loop(self, name: str, size: int, default: float | Iterable[float] = ()) -> list[float]:
        """An option that is one number for all loops, or one for each."""
        given = getattr(self, name) or default
        values = [float(value) for value in (given if isinstance(given, Iterable) else [given])]
        if len(values) not in (1, size):
            raise InputError(
                f"{flag(name)} has {len(values)} numbers, but the plant is {size} × {size}. "
                "Give one for all loops, or one for each."
            )
        return values * (size // len(values))
