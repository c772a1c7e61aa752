"""The server's loop: keep the twin in step with the clock, and answer whoever is connected."""

import select
import threading
from collections.abc import Callable
from time import perf_counter, sleep

from tankloop.config.errors import InputError
from tankloop.config.fault import Fault
from tankloop.config.link import Link, ModbusLink, ModbusTcpLink, SerialLink
from tankloop.config.profile import Profile
from tankloop.rig.server.board import BoardDialect
from tankloop.rig.server.client import Client, Dialect
from tankloop.rig.server.loopback import Loopback
from tankloop.rig.server.modbus import RegisterMap, RtuDialect, TcpDialect
from tankloop.rig.server.terminal import Terminal
from tankloop.rig.simulated.bench import Bench

_TICK = 0.01
_SLOWEST_STREAM = 0.05  # s between lines
_FAST_STREAM = 1000.0  # lines a second
_BANNER = b"\x00\xf8\r\nTank board 1.0\n\r\tready\r\n"


class Server:
    """`step` does all the work, in one thread. Other threads hold `lock` to touch the bench."""

    def __init__(
        self, profile: Profile, bench: Bench, endpoint: Loopback | Terminal, speed: float
    ) -> None:
        self.lock = threading.Lock()
        self._link = profile.require_link()
        self._bench = bench
        self._endpoint = endpoint
        self._speed = speed
        self._new_dialect = _dialects(profile, self._link, bench)
        self._clients: list[Client] = []
        self._line_interval = min(profile.period / 2, _SLOWEST_STREAM)
        self._start = self._streamed = perf_counter()
        self._booting = False
        self._boots_on_opening: list[Fault] = []

    def schedule(self, fault: Fault) -> None:
        _require_possible(fault, self._link)
        if fault.kind == "boot" and not fault.at and isinstance(self._endpoint, Terminal):
            self._boots_on_opening.append(fault)  # as DTR resets an Arduino
        else:
            self._bench.add(fault)

    def clear_faults(self) -> None:
        self._boots_on_opening.clear()
        self._bench.clear()

    def advance(self) -> None:
        self._bench.advance((perf_counter() - self._start) * self._speed)

    def step(self) -> None:
        ready = self._wait()
        with self.lock:
            self.advance()
            self._follow_cable()
            self._admit()
            self._announce_boot()
            self._stream()
            for client in list(self._clients):
                if client.peer.fileno() in ready and not client.listen():
                    self._dismiss(client)
                else:
                    client.flush()

    def close(self) -> None:
        for client in list(self._clients):
            self._dismiss(client)

    def _wait(self) -> list[int]:
        watched = self._endpoint.listeners() + [client.peer.fileno() for client in self._clients]
        timeout = min(_TICK, self._line_interval)
        if not watched:  # Windows cannot select on nothing
            sleep(timeout)
            return []
        return select.select(watched, [], [], timeout)[0]

    def _follow_cable(self) -> None:
        if self._bench.active("lost"):
            self.close()
            self._endpoint.unplug()
        else:
            self._endpoint.plug()

    def _admit(self) -> None:
        if peer := self._endpoint.accept(len(self._clients)):
            self._clients.append(Client(peer, self._new_dialect(), self._bench))
            for fault in self._boots_on_opening:
                self._bench.add(fault.changed(at=self._bench.time))

    def _dismiss(self, client: Client) -> None:
        self._clients.remove(client)
        client.peer.hang_up()

    def _announce_boot(self) -> None:
        was_booting, self._booting = self._booting, bool(self._bench.active("boot"))
        if was_booting and not self._booting and not isinstance(self._link, ModbusTcpLink):
            for client in self._clients:
                client.peer.send(_BANNER)

    def _stream(self) -> None:
        if not self._link.streams:
            return
        fast = self._bench.active("fast")
        interval = 1 / (fast[0].size or _FAST_STREAM) if fast else self._line_interval
        lines = int((perf_counter() - self._streamed) / interval)
        self._streamed += lines * interval
        for client in self._clients:
            assert isinstance(client.dialect, BoardDialect)
            for _ in range(min(lines, 1 + int(2 * _TICK / interval))):  # no burst after a stall
                if not self._bench.silent and not self._bench.strikes("drop"):
                    client.post(client.dialect.sample())


def _dialects(profile: Profile, link: Link, bench: Bench) -> Callable[[], Dialect]:
    if isinstance(link, SerialLink):
        bench.enables = dict.fromkeys(range(len(link.start)), False)
        return lambda: BoardDialect(profile, link, bench)
    if not isinstance(link, ModbusLink):
        raise InputError(f"a {link.kind} link has no protocol to serve. Rehearse it with --sim.")
    bench.enables = dict.fromkeys(range(len(link.enables)), False)
    registers = RegisterMap(profile, link, bench)
    kind = TcpDialect if isinstance(link, ModbusTcpLink) else RtuDialect
    return lambda: kind(registers, bench)


def _require_possible(fault: Fault, link: Link) -> None:
    tcp = isinstance(link, ModbusTcpLink)
    needs = {
        "echo": ("a serial port", not tcp),
        "reset": ("Modbus TCP or a socket", link.address is not None),
        "exception": ("Modbus", not isinstance(link, SerialLink)),
        "fast": ("a board that streams", link.streams),
    }
    what, met = needs.get(fault.kind, ("", True))
    if not met:
        raise InputError(f"the fault {fault.kind} needs {what}, but the link is {link.kind}.")
