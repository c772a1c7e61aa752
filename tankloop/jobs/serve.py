"""Put a rig's twin behind the rig's own protocol."""

import ipaddress
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from tankloop.config.errors import InputError
from tankloop.config.fault import Fault, as_fault
from tankloop.config.files import PathLike, load
from tankloop.config.link import Link, ModbusTcpLink
from tankloop.config.profile import Profile
from tankloop.config.text import require_free
from tankloop.rig.server.core import Server
from tankloop.rig.server.loopback import Loopback
from tankloop.rig.server.terminal import Terminal, may_link
from tankloop.rig.server.truth import TruthLog
from tankloop.rig.simulated.bench import Bench
from tankloop.rig.simulated.twin import TwinRig

MAX_SPEED = 1000.0
_FIRST_UNPRIVILEGED_PORT = 1024


class Served:
    """A twin that is being served. Its properties may be read at any time, from any thread."""

    def __init__(
        self, profile: Profile, endpoint: Loopback | Terminal, speed: float, seed: int | None
    ) -> None:
        self.port = endpoint.port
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
def serve(
    rig: Profile | PathLike,
    *,
    port: str | int | Path | None = None,
    speed: float = 1.0,
    faults: Iterable[Fault | str] = (),
    seed: int | None = None,
    log: PathLike | None = None,
    overwrite: bool = False,
) -> Iterator[Served]:
    """Serve the twin from a thread, on loopback or a pty, for as long as the `with` block lasts.

    `port` is a TCP port, or a new path for the pty; left out, a free one is taken. The result's
    `profile` reaches the twin. `log` names a CSV file for the true levels and outputs.
    """
    profile = load(rig, Profile).in_seconds()
    if profile.link is None or profile.link.kind == "python":
        raise InputError(
            "the rig profile has no [link] on a wire, so there is no protocol to serve."
        )
    profile.require_twin()
    if not 0 < speed <= MAX_SPEED:
        raise InputError(f"the speed of a served twin lies above 0 and up to {MAX_SPEED:g}.")
    if seed is not None and seed < 0:
        raise InputError("the seed must not be negative.")
    schedule = [as_fault(fault) for fault in ([faults] if isinstance(faults, str) else faults)]
    for fault in schedule:
        fault.targets(profile)
    log_path = None if log is None else Path(log)
    if log_path:
        require_free(log_path, overwrite=overwrite)
    with closing(_endpoint(profile.link, None if port is None else str(port))) as endpoint:
        served = Served(profile, endpoint, speed, seed)
        with served._serving(schedule, log_path):
            yield served


def own_port(link: Link) -> str | None:
    """The port that the profile names, if the twin can take it without touching anything real."""
    if isinstance(link, ModbusTcpLink):
        usable = link.port >= _FIRST_UNPRIVILEGED_PORT or _is_loopback(link.host)
        return str(link.port) if usable else None
    windows_name = re.fullmatch(r"(\\\\\.\\)?COM\d+", link.where, re.IGNORECASE)
    return link.where if not windows_name and may_link(link.where) else None


def _endpoint(link: Link, port: str | None) -> Loopback | Terminal:
    if not isinstance(link, ModbusTcpLink):
        return Terminal(port)
    wanted = link.changed(host="localhost").with_port(port or "0")
    if not _is_loopback(wanted.host):
        raise InputError(f"a twin listens on loopback only, not on {wanted.host}. Give a number.")
    return Loopback(wanted.port)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
