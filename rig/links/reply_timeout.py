"""How long to wait for a reply, beyond its time on the wire."""

_SHORTEST = 0.15  # covers the hiccups of a USB adapter, a wireless network or a busy PC
_FIRST = 0.25
LONGEST = 0.5
_DECAY = 0.8


class ReplyTimeout:
    """A fixed timeout, or one that follows the device, so that a lost frame costs little.

    Only a reply that does come, late, lengthens the wait. Silence does not, as it would if this
    were TCP's back-off, because the loop must stay quick while the link is down.
    `affordable` is a wait that costs the caller nothing, so there is no point in a shorter one.
    """

    def __init__(self, timeout: float | None, affordable: float) -> None:
        self._shortest = timeout or max(affordable, _SHORTEST)
        self._longest = timeout or LONGEST
        self.seconds = timeout or _FIRST

    def answered(self, after: float) -> None:
        self._set(max(2 * after, _DECAY * self.seconds))

    def answered_late(self) -> None:
        self._set(2 * self.seconds)

    def _set(self, seconds: float) -> None:
        self.seconds = min(max(seconds, self._shortest), self._longest)
