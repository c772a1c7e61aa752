"""A run's events in words, for the terminal, the window and the report."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from tankloop.config.profile import Profile
from tankloop.config.record import Event
from tankloop.config.value import SECONDS_IN, TimeUnit
from tankloop.config.wording import capitalised, counted, fact, number, quantity, speed_text

Severity = Literal["alarm", "warn", ""]

ALARMS = ("trip", "killed", "failed", "alarm")
_WARNINGS = ("fault", "overrun", "refused", "repeat", "warning")
_PLOTTED = ("relay", "model", "confirmation", "guardian")
_HEADINGS = {
    "start": "Started",
    "safe": "Safe values",
    "retune": "New design",
    "repeat": "Repeating a test",
    "alarm": "ALARM",
}
_SELF_EXPLAINING = ("phase", "trip", "interrupted")
_TRACEBACK = re.compile(r"\nTraceback \(most recent call last\):(\n  .*)*")
_SAFE_SEVERITY: dict[str, Severity] = {"confirmed": "", "sent": "warn"}


def safe_state(facts: Mapping[str, Any]) -> str:
    """Of a summary or a "safe" event: "confirmed", "sent" or "failed". Older ones hold a flag."""
    if facts.get("safe_confirmed") or facts.get("confirmed"):
        return "confirmed"
    return "sent" if "sent" in (facts.get("safe_state"), facts.get("state")) else "failed"


def safe_text(state: str, how: str | None = None) -> str:
    """What became of the safe values."""
    if state == "confirmed":
        return f"confirmed by {how}" if how else "confirmed"
    return "sent, not confirmed" if state == "sent" else "NOT confirmed"


def spill_text(volume: float, profile: Profile) -> str:
    units = {sensor.unit for sensor in profile.sensors}
    unit = "cm³" if units == {"cm"} else "(in the twin's units)"
    return f"The twin spilled {quantity(volume, unit, 3)}. On the rig, that would be a flood."


def without_traceback(reason: str) -> tuple[str, str]:
    """A reason for where a line or two have room, and the traceback that it held."""
    found = _TRACEBACK.search(reason)
    return (reason.replace(found[0], ""), found[0].strip()) if found else (reason, "")


def severity(event: Event) -> Severity:
    if event["kind"] == "safe":
        return _SAFE_SEVERITY.get(safe_state(event), "alarm")
    if event["kind"] in ALARMS:
        return "alarm"
    return "warn" if event["kind"] in _WARNINGS else ""


def log_line(event: Event, profile: Profile) -> str:
    """The event on its own, or nothing for one that a plot shows better."""
    kind = str(event["kind"])
    if kind in _PLOTTED:
        return ""
    text = details(event, profile)
    if kind in _SELF_EXPLAINING:
        return capitalised(text)
    if kind == "action":
        return f"Operator {text}"
    heading = event.get("by", kind) if kind == "step" else _HEADINGS.get(kind, kind)
    return f"{capitalised(heading)}: {text}" if text else capitalised(heading)


def details(event: Event, profile: Profile, time_unit: TimeUnit = "s") -> str:
    """All that an event says but its time, its kind and who caused it. Any kind has words."""

    def values(names: Sequence[str], given: Sequence[float]) -> str:
        return _assignments(dict(zip(names, given, strict=False)), profile)

    actuators = profile.actuator_names
    match event:
        case {"kind": "step"}:
            return _step(event, profile, time_unit)
        case {"kind": "signal", "on": name, "shape": shape, "active": active}:
            return f"{shape} on {name} {'begins' if active else 'ends'}"
        case {"kind": "start", "levels": list(levels), "held": list(held)}:
            return f"{values(profile.sensor_names, levels)}; {values(actuators, held)}"
        case {"kind": "safe"}:
            given = values(actuators, event.get("values") or profile.safe_values)
            return f"{given}: {safe_text(safe_state(event), event.get('how'))}"
        case {"kind": "fault", "source": source, "problem": problem}:
            return f"{source}: {problem}"
        case {"kind": "recovered", "source": source, "ticks": int(ticks)}:
            return f"{source}, after {counted(ticks, 'tick')}"
        case {"kind": "overrun", "skipped": int(ticks)}:
            return f"{counted(ticks, 'tick')} skipped"
        case {"kind": "speed", "speed": float() | int() | None as speed}:
            return speed_text(speed)
        case {"kind": "relay", "sensor": sensor, "above": above}:
            return f"{sensor} went {'above' if above else 'below'} the centre"
        case {"kind": "model" | "confirmation", "time": [first, *_, last]}:
            return f"compared with the readings from {number(first)} to {quantity(last, 's')}"
        case {"kind": "retune", "design": {"loop": list(loops)} as design}:
            gains = [{key: loop.get(key, 0.0) for key in ("kp", "ki", "kd")} for loop in loops]
            return f"{fact(gains)}; {'with' if design.get('decoupler') else 'no'} decoupler"
    rest = {key: value for key, value in event.items() if key not in ("t", "kind", "by")}
    texts = [
        without_traceback(str(rest.pop(key)))[0]
        for key in ("name", "reason", "text")
        if key in rest
    ]
    return "; ".join([*texts, *(f"{key}: {fact(value)}" for key, value in rest.items())])


def _step(event: Event, profile: Profile, time_unit: TimeUnit) -> str:
    parts = []
    if setpoints := event.get("setpoint"):
        ramp = event.get("ramp", 0) / SECONDS_IN[time_unit]
        over = f" over {quantity(ramp, time_unit)}" if ramp else ""
        parts.append(_assignments(setpoints, profile, "→") + over)
    parts += [f"{name} in {mode}" for name, mode in event.get("mode", {}).items()]
    for key, words in ("manual", "by hand"), ("load", "load"), ("leak", "leak"):
        if event.get(key):
            parts.append(f"{words}: {_assignments(event[key], None if key == 'leak' else profile)}")
    return "; ".join(parts) or "no change"


def _assignments(values: Mapping[str, float], profile: Profile | None, sign: str = "=") -> str:
    units = profile.units if profile else {}
    return ", ".join(
        f"{name} {sign} {quantity(value, units.get(name, ''))}" for name, value in values.items()
    )
