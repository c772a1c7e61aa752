"""Whether a read and a write fit in the profile's period."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median
from time import perf_counter

import numpy as np

from tankloop.config.errors import InputError
from tankloop.config.link import SerialLink, SerialPort
from tankloop.config.profile import Profile
from tankloop.rig.links.base import HardwareRig
from tankloop.rig.links.hardware import open_rig
from tankloop.rig.probe.finding import Finding
from tankloop.rig.probe.sampling import Samples

COMMON_BAUDS = (9600, 19200, 38400, 57600, 115200)
_HEADROOM = 1.25


@dataclass(frozen=True)
class LinkTiming:
    """In seconds. For a board that streams, `round_trip` is the time between its lines."""

    period: float
    round_trip: float  # the median for reading every sensor
    slowest_round_trip: float
    wire_time: float  # of one read and one write, from the baud rate alone
    needed: float  # by one read and one write
    achievable: bool
    streamed: bool
    reads: int
    failed_reads: int


def measure_timing(rig: HardwareRig, profile: Profile, samples: Samples) -> LinkTiming:
    link = profile.require_link()
    read = float(np.quantile(samples.waits, 0.9))
    if isinstance(link, SerialLink):
        # An acknowledgement takes as long as a reply. Other commands are not waited for.
        answered = [each for each in link.parsed_exchanges() if each.send and each.expect]
        reads = sum(not each.commanded for each in answered)
        measured = 0.0 if link.streams else read * len(answered) / max(reads, 1)
    else:
        measured = read + (_read_back_time(rig) or read)
    needed = max(measured, rig.wire_time())
    return LinkTiming(
        period=profile.period,
        round_trip=median(samples.waits),
        slowest_round_trip=max(samples.waits),
        wire_time=rig.wire_time(),
        needed=needed,
        achievable=needed <= profile.period,
        streamed=link.streams,
        reads=len(samples.waits) + len(samples.failures),
        failed_reads=len(samples.failures),
    )


def timing_findings(profile: Profile, timing: LinkTiming) -> Iterator[Finding]:
    link = profile.require_link()
    try:
        link.check_period(profile.period)
    except InputError as error:
        yield Finding("period", str(error))
    if timing.needed * _HEADROOM > timing.period:
        verdict = "leaves little to spare" if timing.achievable else "is not achievable"
        yield Finding(
            "period",
            f"The period of {timing.period:g} s {verdict}: a read and a write need "
            f"{1000 * timing.needed:.3g} ms. Use a period of "
            f"{_rounded_up(timing.needed * _HEADROOM):g} s or more{_faster_baud(profile, timing)}.",
            serious=not timing.achievable,
        )
    if timing.streamed and timing.round_trip > _HEADROOM * timing.period:
        yield Finding(
            "period",
            f"The board sends a line every {timing.round_trip:.2g} s, so at a period of "
            f"{timing.period:g} s the loop sees the same reading again. Make the board send more "
            "often, or lengthen the period.",
            serious=timing.round_trip > 3 * timing.period,
        )


def _read_back_time(rig: HardwareRig) -> float | None:
    """Reading the actuators back stands in for writing them, which would move a pump."""
    times = []
    for _ in range(5):
        start = perf_counter()
        if rig.held() is None:
            return None
        times.append(perf_counter() - start)
    return median(times)


def _faster_baud(profile: Profile, timing: LinkTiming) -> str:
    link = profile.require_link()
    if isinstance(link, SerialPort) and not link.address:
        for baud in (baud for baud in COMMON_BAUDS if baud > link.baud):
            wire_time = open_rig(profile.with_link(baud=baud)).wire_time()
            if (timing.needed - timing.wire_time + wire_time) * _HEADROOM <= timing.period:
                return f", or set both the device and the profile to {baud} baud"
    return ""


def _rounded_up(seconds: float) -> float:
    step = 10.0 ** math.floor(math.log10(seconds)) / 2
    return math.ceil(seconds / step) * step
