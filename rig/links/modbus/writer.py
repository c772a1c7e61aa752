"""Writing to devices that may know only one of the two functions that could do it.

Exception 01 also means "not just now", so a function is preferred only once it has worked, and the
other is tried whenever the preferred one is refused.
"""

from collections.abc import Iterable, Iterator, Mapping

from tankloop.rig.base import LinkError
from tankloop.rig.links.failures import ILLEGAL_FUNCTION, PortError, Refused
from tankloop.rig.links.modbus.bus import Bus, write_request
from tankloop.rig.links.modbus.layout import Register, RegisterBlock

_OTHER = {5: 15, 15: 5, 6: 16, 16: 6}
_SINGLE = (5, 6)


class Writer:
    """`wide` are the registers of 32-bit values, which must never be written half at a time."""

    def __init__(self, bus: Bus, function: int, wide: Iterable[Register]) -> None:
        self._bus = bus
        self._usual = {"holding": function, "coil": 5}
        self._wide = set(wide)
        self._preferred: dict[tuple[int, str], int] = {}

    def write(
        self,
        blocks: Iterable[RegisterBlock],
        words: Mapping[Register, int],
        *,
        insist: bool = False,
    ) -> None:
        """Each block is tried, whatever became of the last: the other pumps must get their values.

        With `insist`, the other function is tried after any failure, and not only after 01.
        """
        failures = [error for block in blocks if (error := self._write(block, words, insist))]
        if failures:
            raise failures[0]

    def wire_time(self, blocks: Iterable[RegisterBlock]) -> float:
        return sum(
            self._bus.master.wire_time(write_request(part, [0] * part.count, function))
            for block in blocks
            for function in [self.function_for(block)]
            for part in _parts(block, function)
        )

    def function_for(self, block: RegisterBlock) -> int:
        if self._wide.intersection(block.registers):
            return 16
        return self._preferred.get((block.device, block.table), self._usual[block.table])

    def _write(
        self, block: RegisterBlock, words: Mapping[Register, int], insist: bool
    ) -> LinkError | None:
        function = self.function_for(block)
        failure = self._attempt(block, words, function)
        unknown = isinstance(failure, Refused) and failure.code == ILLEGAL_FUNCTION
        worth_more = unknown or (insist and failure and not isinstance(failure, PortError))
        if not worth_more or self._wide.intersection(block.registers):
            return failure
        if self._attempt(block, words, _OTHER[function]):
            return failure
        self._preferred[block.device, block.table] = _OTHER[function]
        return None

    def _attempt(
        self, block: RegisterBlock, words: Mapping[Register, int], function: int
    ) -> LinkError | None:
        failure = None
        for part in _parts(block, function):
            try:
                self._bus.write(part, [words[register] for register in part.registers], function)
            except LinkError as error:
                failure = failure or error
        return failure


def _parts(block: RegisterBlock, function: int) -> Iterator[RegisterBlock]:
    if function in _SINGLE:
        yield from (RegisterBlock(*register, count=1) for register in block.registers)
    else:
        yield block
