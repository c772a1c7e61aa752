"""Numbers, times and events as the operator reads them."""

import math

from tankloop.config.record import Event
from tankloop.config.signals import Signal

_WARNINGS = ("fault", "overrun", "refused", "repeat", "warning")
_ALARMS = ("trip", "failed")
_REASONED = {
    "refused": "Refused",
    "repeat": "Repeating a test",
    "stopped": "Stopped",
    "failed": "Failed",
}


def number(value: float, scale: float) -> str:
    """To four digits of `scale`, so that the point stays put while the value moves."""
    if not math.isfinite(value):
        return "–"
    if abs(value) >= 1e6:
        return f"{value:.3g}"
    decimals = max(3 - math.floor(math.log10(scale)), 0)
    return f"{value:z.{decimals}f}"


def with_unit(figure: str, signal: Signal) -> str:
    return f"{figure} {signal.unit}".strip()


def duration(seconds: float) -> str:
    if seconds < 3600:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(int(seconds // 60), 60)
    return f"{hours} h {minutes:02} min"


def times(speed: float) -> str:
    return "max" if math.isinf(speed) else f"{speed:g}×"


def count(how_many: int, noun: str) -> str:
    return f"{how_many} {noun}{'s' * (how_many != 1)}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def severity(event: Event) -> str:
    if event["kind"] in _ALARMS or event.get("confirmed") is False:
        return "alarm"
    return "warn" if event["kind"] in _WARNINGS else ""


def sentence(event: Event) -> str:
    """The event for the log, or nothing for one that the plots show better."""
    match kind := event["kind"]:
        case "start" | "completed":
            return "Started" if kind == "start" else "Completed"
        case "step":
            return f"{capitalised(event['by'])}: {', '.join(_changes(event))}"
        case "action":
            return f"Operator {event['text']}"
        case "retune":
            return "The new design took over without a bump"
        case "speed":
            return f"Operator: speed {times(event['speed'])}"
        case "fault":
            return f"Fault: {event['source']}: {event['problem']}"
        case "recovered":
            return f"Recovered: {event['source']}, after {count(event['ticks'], 'tick')}"
        case "overrun":
            return f"Skipped {count(event['skipped'], 'tick')}"
        case "warning":
            return f"Warning: {event['text']}"
        case "phase":
            return capitalised(event["name"])
        case "trip" | "interrupted":
            return capitalised(event["reason"])
        case "safe":
            return "Safe values written" if event["confirmed"] else "SAFE VALUES NOT CONFIRMED"
    return f"{_REASONED[kind]}: {event['reason']}" if kind in _REASONED else ""


def _changes(step: Event) -> list[str]:
    ramp = f" over {step['ramp']:g} s" if "ramp" in step else ""
    forms = {
        "setpoint": "{} to {:g}" + ramp,
        "mode": "{} in {}",
        "manual": "{} held at {:g}",
        "load": "load of {1:g} on {0}",
        "leak": "leak of {1:g} in {0}",
    }
    changes = [
        form.format(*pair) for key, form in forms.items() for pair in step.get(key, {}).items()
    ]
    return changes or ["no change"]
