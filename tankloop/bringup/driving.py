"""Pumps move only inside a session: locked, guarded, under the trips, and safe at every ending."""

import math
from collections.abc import Callable, Iterator, Sequence

from tankloop.config.errors import InputError, suggest
from tankloop.config.profile import Profile
from tankloop.config.value import interval_text
from tankloop.runtime.policies.open_loop import OpenLoop, Stage, StageHistory
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import set_up

LONGEST_DRIVE = 600.0  # s


def drive(
    profile: Profile, stages: Callable[[StageHistory], Iterator[Stage]], kind: str, progress: bool
) -> StageHistory:
    script = OpenLoop(profile, stages)
    with Session(set_up(profile), kind=kind, progress=progress, keep=False) as session:
        outcome = session.run(script)
    outcome.check()
    return script.history


def index_of(name: str, names: Sequence[str], noun: str) -> int:
    if name not in names:
        raise InputError(f'there is no {noun} "{name}". {suggest(name, names)}')
    return names.index(name)


def require_command(profile: Profile, name: str, value: float) -> int:
    """The index of the actuator, if it can take this value."""
    index = index_of(name, profile.actuator_names, "actuator")
    low, high = limits = profile.actuators[index].range
    if not low <= value <= high:
        raise InputError(f"{name} = {value:g} lies outside its range = {interval_text(limits)}.")
    return index


def require_seconds(seconds: float, what: str) -> None:
    if not (math.isfinite(seconds) and 0 < seconds <= LONGEST_DRIVE):
        raise InputError(f"{what} lies above 0 and up to {LONGEST_DRIVE:g} s, not {seconds:g}.")
