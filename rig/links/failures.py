"""The ways in which one exchange fails."""

from tankloop.rig.base import LinkError

# Modbus Application Protocol Specification V1.1b3, section 7.
ILLEGAL_FUNCTION = 1
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    5: "acknowledge",
    6: "device busy",
    8: "memory parity error",
    10: "gateway path unavailable",
}


class PortError(LinkError):
    """The port or connection cannot be opened, or has gone."""


class NoReply(LinkError):
    """Nothing that answers the request came in time."""


class BadReply(LinkError):
    """What came was corrupt, or did not fit the request."""


class Refused(LinkError):
    """The device answered with a Modbus exception."""

    def __init__(self, what: str, code: int) -> None:
        super().__init__(what, code)
        self.code = code

    def __str__(self) -> str:
        meaning = _EXCEPTIONS.get(self.code, "not a standard code")
        return f"{self.args[0]}: refused with exception {self.code} ({meaning})."
