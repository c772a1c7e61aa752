"""A twin that is being served, from a thread of its own."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from tankloop.config.fault import Fault, as_fault
from tankloop.config.link.base import SOCKET, SerialPort
from tankloop.config.profile import Profile
from tankloop.rig.server.core import Server
from tankloop.rig.server.loopback import Loopback
from tankloop.rig.server.terminal import Terminal
from tankloop.rig.server.truth import TruthLog
from tankloop.rig.simulated.bench import Bench
from tankloop.rig.simulated.twin import TwinRig


class Served:
    """A twin that is being served. Its properties may be read at any time, from any thread."""

    def __init__(
        self, profile: Profile, endpoint: Loopback | Terminal, speed: float, seed: int | None
    ) -> None:
        over_socket = isinstance(profile.link, SerialPort) and isinstance(endpoint, Loopback)
        self.port = SOCKET * over_socket + endpoint.port
        self.device = endpoint.device  # the pty behind `port`
        self.profile = profile.changed(link=profile.require_link().with_port(self.port))
        self._twin = TwinRig(profile, seed=seed)
        seed = profile.require_twin().seed if seed is None else seed
        self._bench = Bench(self._twin, profile, seed=seed, speed=speed)
        self._server = Server(profile, self._bench, endpoint, speed)
        self._ended: Future[None] = Future()

    @property
    def time(self) -> float:
        """The twin's seconds since the start."""
        return self._bench.time

    @property
    def levels(self) -> dict[str, float]:
        """The true level of each tank."""
        with self._server.lock:
            return dict(zip(self.profile.require_twin().tank_names, self._twin.levels, strict=True))

    @property
    def outputs(self) -> tuple[float, ...]:
        """What the device holds for each actuator."""
        return tuple(self._bench.commanded)

    @property
    def enabled(self) -> bool:
        """Whether every enable that the link names is set."""
        return all(self._bench.enables.values())

    @property
    def spilled(self) -> float:
        """The volume that has gone over any rim."""
        return self._twin.spilled

    @property
    def running(self) -> bool:
        return not self._ended.done()

    def inject(self, fault: Fault | str) -> None:
        """Add a fault. Its `at` counts from now."""
        fault = as_fault(fault)
        with self._server.lock:
            self._server.advance()
            self._server.schedule(fault.changed(at=self.time + fault.at))

    def clear_faults(self) -> None:
        with self._server.lock:
            self._server.clear_faults()

    def wait(self, until: float, *, unless: Callable[[], bool] = lambda: False) -> None:
        """Block until the twin's time has reached `until`, or `unless` returns true."""
        while self.time < until and self.running and not unless():
            wait([self._ended], timeout=0.02)

    @contextmanager
    def _serving(self, faults: list[Fault], log: Path | None) -> Iterator[None]:
        for fault in faults:
            self._server.schedule(fault)
        stop = threading.Event()
        with ExitStack() as stack:
            names = self.profile.require_twin().tank_names, self.profile.actuator_names
            truth = stack.enter_context(closing(TruthLog(log, *names))) if log else None
            thread = threading.Thread(target=self._work, args=(stop, truth), daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(stop.set)
            yield
        self._ended.result()

    def _work(self, stop: threading.Event, truth: TruthLog | None) -> None:
        try:
            with closing(self._server):
                while not stop.is_set():
                    self._server.step()
                    if truth:
                        levels = list(self.levels.values())
                        truth.add(self.time, levels, self.outputs, self.spilled)
        except Exception as error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)


@contextmanager
def serving(
    profile: Profile,
    endpoint: Loopback | Terminal,
    speed: float,
    seed: int | None,
    faults: list[Fault],
    log: Path | None,
) -> Iterator[Served]:
    with closing(endpoint):
        served = Served(profile, endpoint, speed, seed)
        with served._serving(faults, log):
            yield served
