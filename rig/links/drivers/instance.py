"""One instance of a driver, on a thread of its own, so that no call of it can hang the loop."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

from tankloop.config.link import PythonLink
from tankloop.rig.driver import DriverError, call
from tankloop.rig.links.failures import NoReply


class Instance:
    """Calls run one at a time and on one thread, as vendors' libraries often require.

    With `shared`, it is a second thread on the object of an instance whose own thread is stuck.
    """

    def __init__(self, link: PythonLink, driver: type, shared: "Instance | None" = None) -> None:
        self._link = link
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None]
        self._jobs = queue.SimpleQueue()
        threading.Thread(target=self._work, name="driver", daemon=True).start()
        build = partial(call, link, "opening it", partial(driver, **link.options))
        self._object: Future[Any] = shared._object if shared else self._submit(build)
        self._last, self._doing = self._object, "opening it"

    @property
    def busy(self) -> bool:
        return not self._last.done()

    @property
    def opened(self) -> bool:
        return self._object.done() and not self._object.exception()

    @property
    def failed_to_open(self) -> bool:
        return self._object.done() and not self.opened

    def await_idle(self, timeout: float) -> None:
        if wait([self._last], timeout).not_done:
            raise NoReply(
                f"{self._link.driver}: {self._doing} has not returned within {timeout:g} s. "
                "If the device is only slow, raise `timeout` or `boot_wait` in [link]."
            )
        self._object.result()

    def call(self, timeout: float, method: str, *arguments: Any) -> Any:
        if self.busy:  # a command must not queue up, to reach the pumps when it is old
            raise NoReply(f"{self._link.driver}: {self._doing} has still not returned.")
        self.start(method, *arguments)
        self.await_idle(timeout)
        return self._last.result()

    def start(self, method: str, *arguments: Any) -> None:
        """Call a method, if the class has it, once the calls before it have returned."""

        def job() -> Any:
            found = getattr(self._object.result(), method, None)
            return call(self._link, method, found, *arguments) if found else None

        self._last, self._doing = self._submit(job), method

    def retire(self) -> None:
        self._jobs.put(None)

    def _submit(self, job: Callable[[], Any]) -> Future[Any]:
        result: Future[Any] = Future()
        self._jobs.put((result, job))
        return result

    def _work(self) -> None:
        for result, job in iter(self._jobs.get, None):
            try:
                result.set_result(job())
            except DriverError as error:
                result.set_exception(error)
            except BaseException as error:
                result.set_exception(DriverError(f"{self._link.driver}: it raised {error!r}."))
