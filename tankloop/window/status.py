"""What the header says of the link, the timing and the safety. No drawing."""

import statistics

from tankloop.config.event_text import safe_text
from tankloop.config.wording import capitalised, counted, speed_text
from tankloop.window.state import RunState

Status = tuple[str, str, str]  # tone, headline, detail

_NEAR_TRIP = 0.05  # of a sensor's span


def link_status(state: RunState) -> Status:
    if state.facts.simulated:
        model = "Twin" if state.profile.twin else "Simulator"
        return "", "Linear plant" if state.facts.linear else model, "no real pump moves"
    where = state.profile.require_link().where
    faults = sum(n for source, n in state.faults.items() if source.startswith("link"))
    if any(source.startswith("link") for source in state.failing):
        return "alarm", "No answer", where
    if not state.is_live:
        return "", "Closed" if state.ended else "Connecting", where
    return "good", f"Up, {counted(faults, 'fault')}" if faults else "Up", where


def timing_status(state: RunState) -> Status:
    period = f"every {state.profile.period:g} s"
    if silence := state.silence:
        # A simulation's clock stands still while a model is fitted.
        if state.facts.simulated:
            return "", "Computing", f"paused for {silence:.0f} s"
        return "alarm", "No ticks", f"for {silence:.0f} s"
    if state.facts.simulated:
        return "", f"Speed {speed_text(state.speed)}", period
    if not state.lateness:
        return "", "Waiting", period
    detail = f"{state.profile.period:g} s, {1000 * statistics.median(state.lateness):.2f} ms late"
    if state.skipped:
        return "warn", f"{state.skipped} skipped", detail
    return "good", "On time", detail


def safety_status(state: RunState) -> Status:
    if state.alarm:
        return "alarm", "Still rising", "switch the pumps off"
    if ended := state.ended:
        if ended.safe_state == "failed":
            return "alarm", "Not confirmed", "the pumps may be on"
        if ended.safe_state == "sent":
            return "warn", capitalised(safe_text("sent")), "look at the pumps"
        if ended.spilled:
            return "alarm", "Overflowed", "safe values written"
        tone, headline = ("alarm", "Tripped") if ended.ending == "tripped" else ("good", "Safe")
        return tone, headline, "safe values written"
    for source in state.failing:
        return "warn", "Outputs held", f"{source} is failing"
    for sensor in state.profile.sensors:
        for trip in sensor.trip_high, sensor.trip_low:
            margin = _NEAR_TRIP * (sensor.span or 0.0)
            if trip is not None and abs(trip - state.value(sensor.name)) < margin:
                return "warn", "Near a trip", f"{sensor.name}: {trip:g} {sensor.unit}"
    if not any(s.trip_high is not None or s.trip_low is not None for s in state.profile.sensors):
        return "warn", "No level trips", "the profile sets none"
    false = sum(n for source, n in state.faults.items() if source.startswith("sensor"))
    return "good", "No trip", counted(false, "sensor fault") if false else "all within limits"
