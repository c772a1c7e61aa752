"""Whether a rig can do what an experiment, or an operator, asks."""

from collections.abc import Iterable, Sequence

from tankloop.config.errors import InputError, suggest
from tankloop.config.excitation import Excitation
from tankloop.config.experiment import Step
from tankloop.config.profile import Profile
from tankloop.config.value import interval_text

_NO_SET_POINTS = (
    "an open-loop run has no set points. Drive the pumps with manual, or name a design."
)


def check_step(step: Step, profile: Profile, simulated: bool) -> None:
    """Raise an `InputError` unless this rig can do what the step asks."""
    loops = [sensor.name for sensor in profile.controlled]
    if (step.leak or step.load) and not simulated:
        raise InputError("a leak or a load needs a simulated rig. Remove it, or add --sim.")
    if step.leak and not profile.twin:
        raise InputError("a linear plant has no tanks to leak. Use a load instead.")
    _require_known("setpoint", step.setpoint, "controlled sensor", loops)
    _require_known("mode", step.mode, "controlled sensor", loops)
    _require_known("manual", step.manual, "actuator", profile.actuator_names)
    _require_known("load", step.load, "actuator", profile.actuator_names)
    _require_known("leak", step.leak, "tank", profile.twin.tank_names if profile.twin else ())
    profile.require_within_trips(step.setpoint, "setpoint")
    for actuator in profile.actuators:
        value = step.manual.get(actuator.name, actuator.safe)
        if not actuator.range[0] <= value <= actuator.range[1]:
            raise InputError(
                f"manual: {actuator.name} = {value:g} lies outside its "
                f"range = {interval_text(actuator.range)}."
            )


def _require_known(key: str, names: Iterable[str], what: str, known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f'{key}: there is no {what} "{name}". {suggest(name, known)}')


def check_signal(signal: Excitation, profile: Profile) -> None:
    """The signal's times are in seconds."""
    known = [*profile.actuator_names, *(sensor.name for sensor in profile.controlled)]
    _require_known("on", [signal.on], "actuator or controlled sensor", known)
    shortest = profile.period * (1 if signal.kind == "prbs" else 2)
    for period in filter(None, (signal.period, signal.end_period)):
        if period < shortest * (1 - 1e-9):
            raise InputError(
                f"a period of {period:g} s is too short to be played with a sample every "
                f"{profile.period:g} s. Make it {shortest:g} s or more."
            )


def check_open_loop(entry: Step | Excitation, profile: Profile) -> None:
    if isinstance(entry, Excitation):
        if entry.on not in profile.actuator_names:
            raise InputError(_NO_SET_POINTS)
    elif entry.setpoint or "auto" in entry.mode.values():
        raise InputError(_NO_SET_POINTS)
