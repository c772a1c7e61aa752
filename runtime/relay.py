"""A relay with hysteresis, which knows when its cycle has settled (Åström and Hägglund 1984)."""

from tankloop.config.trial import Relay

_SAMPLING_SLACK = 2.001  # samples by which periods may differ, since switches fall on ticks


class RelayState:
    def __init__(self, relay: Relay, period: float, is_above: bool = False) -> None:
        self.relay = relay
        self.is_above = is_above
        self.switches: list[float] = []
        self._slack = _SAMPLING_SLACK * period
        self._started = False

    def step(self, time: float, level: float) -> bool:
        """Whether this reading switched the relay. Choosing the first side is no switch."""
        error = level - self.relay.centre
        flips = (-error if self.is_above else error) > self.relay.hysteresis
        self.is_above ^= flips
        switched, self._started = flips and self._started, True
        if switched:
            self.switches.append(time)
        return switched

    @property
    def output(self) -> float:
        return self.relay.above if self.is_above else self.relay.below

    @property
    def has_settled(self) -> bool:
        """Whether the last periods agree in length, and in how they divide between the sides."""
        periods = self.relay.periods
        if periods is None or len(self.switches) <= 2 * periods:
            return False
        times = self.switches[-1 - 2 * periods :]
        lengths = [end - start for start, end in zip(times[::2], times[2::2], strict=False)]
        halves = [end - start for start, end in zip(times[::2], times[1::2], strict=False)]
        allowed = max(self.relay.tolerance * max(lengths), self._slack)
        return all(max(values) - min(values) <= allowed for values in (lengths, halves))
