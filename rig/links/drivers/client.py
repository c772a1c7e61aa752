"""A rig behind a driver class, which may raise, hang or return nonsense."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from time import perf_counter, sleep
from typing import Any

from tankloop.config.link import PythonLink
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.driver import DriverError, driver_class, numbers, outputs
from tankloop.rig.links.base import HardwareRig
from tankloop.rig.links.drivers.instance import Instance
from tankloop.rig.links.failures import NoReply

_TIMEOUT = 1.0  # s for a call
_LEAST_OPENING = 10.0  # s; a library may wait for its board to boot
_MOST_STUCK = 8  # threads, so that an hour of trying cannot pile them up


class DriverRig(HardwareRig):
    def __init__(self, profile: Profile, link: PythonLink) -> None:
        super().__init__(profile)
        self._link = link
        self._class = driver_class(link)
        self._timeout = link.timeout or _TIMEOUT
        self.longest_wait = self._timeout + link.gap
        self._instance: Instance | None = None
        self._stuck: list[Instance] = []
        self._returned = 0.0

    def read_raw(self) -> list[float]:
        return numbers(self._link, self._call("read"), self._profile.sensor_names)

    def write_raw(self, raws: Sequence[float]) -> None:
        self._call("write", self._named(raws))

    def wire_time(self) -> float:
        return 2 * self._link.gap

    def close(self) -> None:
        instance, self._instance = self._instance, None
        if instance:
            stuck = instance.busy
            instance.start("close")
            instance.retire()
            with suppress(LinkError):
                self._before_wait()
                instance.await_idle(0 if stuck else self._timeout)

    def _open(self) -> None:
        self._opened(max(self._link.boot_wait, _LEAST_OPENING))

    def _held_raw(self) -> list[float] | None:
        reported = list(self._reported_outputs().values())
        return reported if len(reported) == len(self._safe) else None

    def _reported_outputs(self) -> Mapping[str, float]:
        try:
            return outputs(self._link, self._call("read"), self._profile.actuator_names)
        except LinkError:
            return {}

    def _greet(self) -> None:
        self.read_raw()

    def _mend(self, error: LinkError) -> str:
        return ""

    @property
    def _has_enables(self) -> bool:
        return hasattr(self._class, "set_enabled")

    def _set_enables(self) -> None:
        self._call("set_enabled", True)

    def _stop(self) -> bool:
        """On the instance that we have; failing that, on a new one."""
        if self._instance and self._instance.opened and self._instance.busy:
            self._stop_past(self._instance)
        else:
            try:
                self._send_safe()
            except DriverError:
                if not (self._instance and self._instance.opened):
                    raise
                self.close()
                self._send_safe()
        return True

    def _stop_past(self, stuck: Instance) -> None:
        """Past a stuck call: on a new instance or, if only one is allowed, on a new thread."""
        self._stuck = [instance for instance in self._stuck if instance.busy]
        if len(self._stuck) >= _MOST_STUCK:
            stuck.await_idle(0)
        # The stuck call may be a command that has yet to land.
        stuck.start("write", self._named(self._safe))
        stuck.start("set_enabled", False)
        stuck.retire()
        self._stuck.append(stuck)
        self._instance = None
        try:
            self._send_safe()
        except DriverError:
            self.close()
            self._instance = Instance(self._link, self._class, shared=stuck)
            self._send_safe()

    def _send_safe(self) -> None:
        self._opened(self._timeout)
        try:
            self.write_raw(self._safe)
        finally:
            if self._has_enables and self._instance and not self._instance.busy:
                self._call("set_enabled", False)

    def _opened(self, timeout: float) -> Instance:
        if self._instance and self._instance.failed_to_open:
            self.close()
        self._instance = self._instance or Instance(self._link, self._class)
        if not self._instance.opened:
            self._before_wait()
            self._instance.await_idle(timeout)
        return self._instance

    def _call(self, method: str, *arguments: Any) -> Any:
        instance = self._opened(self._timeout)
        self._before_wait()
        if self._link.gap:
            sleep(max(self._returned + self._link.gap - perf_counter(), 0))
        try:
            return instance.call(self._timeout, method, *arguments)
        except (DriverError, NoReply):
            self._lost = True
            raise
        finally:
            self._returned = perf_counter()
