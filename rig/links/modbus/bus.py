"""Reads and writes of registers and coils, on any device that a link reaches."""

from collections.abc import Callable, Sequence
from typing import Any

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import (
    ReadCoilsRequest,
    WriteMultipleCoilsRequest,
    WriteSingleCoilRequest,
)
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from tankloop.config.link import ModbusLink, ModbusRtuLink
from tankloop.rig.links.failures import BadReply, NoReply, Refused
from tankloop.rig.links.modbus.frames import EXCEPTION_BIT, REPLIES
from tankloop.rig.links.modbus.layout import RegisterBlock
from tankloop.rig.links.modbus.rtu import RtuMaster
from tankloop.rig.links.modbus.tcp import TcpMaster

_SILENT_BEHIND_GATEWAY = 11
_READS: dict[str, type[ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
_WRITES: dict[int, type[ModbusPDU]] = {
    5: WriteSingleCoilRequest,
    6: WriteSingleRegisterRequest,
    15: WriteMultipleCoilsRequest,
    16: WriteMultipleRegistersRequest,
}


class Bus:
    def __init__(self, link: ModbusLink, period: float, before_wait: Callable[[], None]) -> None:
        self._where = link.where
        self.master = (
            RtuMaster(link, period, before_wait)
            if isinstance(link, ModbusRtuLink)
            else TcpMaster(link, period, before_wait)
        )

    def read(self, block: RegisterBlock) -> list[int]:
        reply = REPLIES.decode(self._exchange(block, read_request(block)))
        return list(
            map(int, reply.bits[: block.count] if block.table == "coil" else reply.registers)
        )

    def write(self, block: RegisterBlock, words: Sequence[int], function: int) -> None:
        self._exchange(block, write_request(block, words, function))

    def _exchange(self, block: RegisterBlock, request: ModbusPDU) -> bytes:
        place = f"{self._where}, {block}"
        try:
            reply = self.master.exchange(request)
        except (NoReply, BadReply) as error:
            raise type(error)(f"{place}: {error}.") from None
        if not reply[0] & EXCEPTION_BIT:
            return reply
        if reply[1] == _SILENT_BEHIND_GATEWAY:
            raise NoReply(f"{place}: no reply from the device behind the gateway (exception 11).")
        raise Refused(place, reply[1])


def read_request(block: RegisterBlock) -> ModbusPDU:
    return _READS[block.table](address=block.address, count=block.count, dev_id=block.device)


def write_request(block: RegisterBlock, words: Sequence[int], function: int) -> ModbusPDU:
    values: dict[str, Any] = (
        {"bits": list(map(bool, words))} if block.table == "coil" else {"registers": list(words)}
    )
    return _WRITES[function](address=block.address, dev_id=block.device, **values)
