"""A few seconds of raw readings, and what each exchange took."""

from dataclasses import dataclass, field
from time import perf_counter, sleep

from tankloop.config.errors import RigError
from tankloop.config.link import Link
from tankloop.rig.links.base import HardwareRig

_LONGEST_PAUSE = 0.05
_FEWEST_ATTEMPTS = 8
_FAILURES_IN_A_ROW = 4


@dataclass
class Samples:
    times: list[float] = field(default_factory=list)  # from the first request
    raws: list[list[float]] = field(default_factory=list)
    waits: list[float] = field(default_factory=list)  # a round trip, or until a streamed line
    failures: list[str] = field(default_factory=list)

    def of(self, sensor: int) -> list[float]:
        return [row[sensor] for row in self.raws]


def sample(rig: HardwareRig, link: Link, seconds: float, period: float) -> Samples:
    """Every reading is a new one, since repeats of a streamed line would hide its noise."""
    samples = Samples()
    start = perf_counter()
    attempts = failed = 0
    while failed < _FAILURES_IN_A_ROW and (
        attempts < _FEWEST_ATTEMPTS or perf_counter() < start + seconds
    ):
        attempts += 1
        asked = perf_counter()
        try:
            raws = rig.read_new_raw()
        except RigError as error:
            samples.failures.append(str(error).splitlines()[0])
            failed += 1
        else:
            samples.times.append(perf_counter() - start)
            samples.raws.append(raws)
            samples.waits.append(perf_counter() - asked)
            failed = 0
        if not link.streams:
            sleep(max(asked + min(period, _LONGEST_PAUSE) - perf_counter(), 0))
    return samples
