"""What happened during a run, in words and at a length that can be read."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from tankloop.config.record import EVENTS, Event
from tankloop.config.value import SECONDS_IN
from tankloop.reporting.folder import Folder
from tankloop.reporting.markup import Html, note, table
from tankloop.reporting.wording import counted, elapsed, fact, headed, number, quantity

ALARMS = ("trip", "killed", "failed")
_ROUTINE = ("relay", "overrun", "fault", "recovered", "guardian")
_MOST_ROUTINE, _MOST_OTHERS = 6, 60  # of each kind
_LONGEST_TEXT = 600


def event_blocks(folder: Folder) -> Iterator[Html]:
    events = folder.record.events
    if not events:
        yield note("No events were recorded.")
        return
    totals = Counter(event["kind"] for event in events)
    seen: Counter[str] = Counter()
    shown = []
    for event in events:
        kind = event["kind"]
        seen[kind] += 1
        half = (_MOST_ROUTINE if kind in _ROUTINE else _MOST_OTHERS) // 2
        if seen[kind] <= half or seen[kind] > totals[kind] - half:
            shown.append(event)
    yield _table(folder, shown)
    if left_out := totals - Counter(event["kind"] for event in shown):
        counts = ", ".join(f"{count} × {kind}" for kind, count in left_out.items())
        yield note(f"The first and last of each kind are shown. {EVENTS} also holds {counts}.")


def _table(folder: Folder, events: list[Event]) -> Html:
    unit = folder.time_unit
    is_long = unit == "s" and folder.duration > 3600
    rows = [
        [
            number(event["t"] / SECONDS_IN[unit], 7),
            *[elapsed(event["t"])] * is_long,
            event["kind"],
            _details(event, folder)[:_LONGEST_TEXT],
        ]
        for event in events
    ]
    headers = [headed("Time", unit), *["Elapsed"] * is_long, "Event", "Details"]
    return table(headers, rows, tones=[_tone(event) for event in events])


def _tone(event: Event) -> str:
    if event["kind"] in ALARMS or event.get("confirmed") is False:
        return "alarm"
    return "quiet" if event["kind"] in _ROUTINE else ""


def _details(event: Event, folder: Folder) -> str:
    signals = folder.signals
    by = f" (by the {event['by']})" if event.get("by", "experiment") != "experiment" else ""

    def values(names: tuple[str, ...], given: Sequence[float]) -> str:
        return _assignments(dict(zip(names, given, strict=False)), folder)

    match event:
        case {"kind": "step"}:
            return step_text(event, folder) + by
        case {"kind": "start", "levels": list(levels), "held": list(held)}:
            return f"{values(signals.sensor_names, levels)}; {values(signals.actuator_names, held)}"
        case {"kind": "safe", "confirmed": confirmed}:
            given = values(signals.actuator_names, event.get("values") or signals.safe_values)
            return f"{given}: {'confirmed' if confirmed else 'NOT confirmed'}{by}"
        case {"kind": "fault", "source": source, "problem": problem}:
            return f"{source}: {problem}"
        case {"kind": "recovered", "source": source, "ticks": int(ticks)}:
            return f"{source}, after {counted(ticks, 'tick')}"
        case {"kind": "overrun", "skipped": int(ticks)}:
            return f"{counted(ticks, 'tick')} skipped"
        case {"kind": "relay", "sensor": sensor, "above": above}:
            return f"{sensor} went {'above' if above else 'below'} the centre"
        case {"kind": "model" | "confirmation", "time": [first, *_, last]}:
            return f"compared with the readings from {number(first)} to {quantity(last, 's')}"
        case {"kind": "retune", "design": {"loop": list(loops)} as design}:
            gains = [{key: loop.get(key, 0.0) for key in ("kp", "ki", "kd")} for loop in loops]
            return f"{fact(gains)}; {'with' if design.get('decoupler') else 'no'} decoupler{by}"
    rest = {key: value for key, value in event.items() if key not in ("t", "kind", "by")}
    texts = [str(rest.pop(key)) for key in ("name", "reason", "text") if key in rest]
    return "; ".join([*texts, *(f"{key}: {fact(value)}" for key, value in rest.items())]) + by


def step_text(event: Event, folder: Folder) -> str:
    parts = []
    if setpoints := event.get("setpoint"):
        ramp = event.get("ramp", 0) / SECONDS_IN[folder.time_unit]
        over = f" over {quantity(ramp, folder.time_unit)}" if ramp else ""
        parts.append(_assignments(setpoints, folder, "→") + over)
    parts += [f"{name} in {mode}" for name, mode in event.get("mode", {}).items()]
    for key, words in ("manual", "by hand"), ("load", "load"), ("leak", "leak"):
        if event.get(key):
            parts.append(f"{words}: {_assignments(event[key], folder)}")
    return "; ".join(parts)


def _assignments(values: Mapping[str, float], folder: Folder, sign: str = "=") -> str:
    return ", ".join(
        f"{name} {sign} {quantity(value, folder.units.get(name, ''))}"
        for name, value in values.items()
    )
