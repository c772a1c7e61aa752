"""Why a rig does not answer as its profile says."""

from collections.abc import Iterator

from tankloop.config.link import ModbusLink, ModbusRtuLink, SerialLink
from tankloop.config.profile import Profile
from tankloop.rig.links.base import HardwareRig
from tankloop.rig.links.failures import BadReply, NoReply, PortError, Refused
from tankloop.rig.links.lines.client import LineRig
from tankloop.rig.links.modbus.client import ModbusRig
from tankloop.rig.probe.finding import Finding, Tell
from tankloop.rig.probe.gap import needed_gap
from tankloop.rig.probe.line_shapes import is_garbled
from tankloop.rig.probe.other_settings import (
    longer_timeout,
    other_device_id,
    other_framing,
    other_line_settings,
    other_rtu_settings,
    silent_devices,
)
from tankloop.rig.probe.placement import misplaced
from tankloop.rig.probe.reply import reply_finding


def why_no_answer(rig: HardwareRig, profile: Profile, scan: bool, tell: Tell) -> Iterator[Finding]:
    link = profile.require_link()
    if isinstance(rig, ModbusRig | LineRig) and rig.late_seen:
        yield Finding("timeout", "Replies do come, after the wait for them. Raise `timeout`.")
    elif isinstance(rig, ModbusRig) and isinstance(link, ModbusLink):
        yield from _why_no_modbus(rig, profile, link, scan, tell)
    elif isinstance(rig, LineRig) and isinstance(link, SerialLink):
        yield from filter(None, _why_no_lines(rig, profile, link, scan, tell))


def _why_no_lines(
    rig: LineRig, profile: Profile, link: SerialLink, scan: bool, tell: Tell
) -> Iterator[Finding | None]:
    lines = list(rig.skipped)
    rig.close()
    if not (link.binary or is_garbled(lines)):
        yield reply_finding(link, profile.sensor_names, lines)
        # A line with no number may be the board's complaint about the request.
        if any(char.isdigit() for line in lines for char in line):
            return
    if rig.answers_seen and (gap := needed_gap(profile, tell)):
        yield gap
    else:
        yield other_line_settings(profile, link, bool(lines), scan, tell)


def _why_no_modbus(
    rig: ModbusRig, profile: Profile, link: ModbusLink, scan: bool, tell: Tell
) -> Iterator[Finding]:
    try:
        silent = silent_devices(rig, profile, link)
    except PortError:  # a gateway may hang up on frames of the other kind
        rig.close()
        if not (framing := other_framing(profile, link, tell)):
            raise
        yield framing
        return
    if not silent:
        yield from _why_answers_fail(rig, profile, link, tell)
        return
    if link.device_of(profile.sensors[0]) in silent:
        rig.close()
        for attempt in other_framing, longer_timeout:
            if finding := attempt(profile, link, tell):
                yield finding
                return
    found = [
        other_device_id(rig, profile, link, signals, scan, tell) for signals in silent.values()
    ]
    if not any(found) and isinstance(link, ModbusRtuLink) and not link.address:
        if rig.echo_seen:
            yield Finding(
                "echo", "The adapter echoes each request, so it works, but no reply follows."
            )
        rig.close()
        found = [other_rtu_settings(profile, link, scan, tell)]
    yield from filter(None, found)
    if not any(found):
        wider = "" if scan else " --scan tries every device id, and waits for a board that resets."
        yield Finding("device_id", f"No other device id or setting that was tried answers.{wider}")


def _why_answers_fail(
    rig: ModbusRig, profile: Profile, link: ModbusLink, tell: Tell
) -> Iterator[Finding]:
    """Every device answers a single request."""
    try:
        rig.read_raw()
    except (NoReply, BadReply):
        rig.close()
        if gap := needed_gap(profile, tell):
            yield gap
            return
    except Refused:
        pass
    yield from misplaced(rig, profile, link)
