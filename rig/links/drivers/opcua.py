"""A PLC or another OPC UA server. Raw values are those of its nodes."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from asyncua import ua
from asyncua.sync import Client, ThreadLoop
from asyncua.ua.uaerrors import UaError

# Without a handler, what asyncua logs about a lost connection would land in the terminal.
logging.getLogger("asyncua").addHandler(logging.NullHandler())

_REAL = (ua.VariantType.Float, ua.VariantType.Double)
_SESSION_TIMEOUT = 30_000  # ms; a PLC has few sessions, and a killed run leaves one behind


class OpcUa:
    """`inputs` are node ids by sensor, and `outputs` by actuator.

    The `enable` nodes are true while a run drives the rig. `heartbeat` changes with each command:
    it counts, or toggles if it is Boolean. The password is in the environment's OPCUA_PASSWORD.
    """

    def __init__(
        self,
        url: str,
        inputs: Mapping[str, str],
        outputs: Mapping[str, str],
        enable: Sequence[str] | str = (),
        heartbeat: str | None = None,
        user: str | None = None,
        security: str = "",
        timeout: float = 0.8,
    ) -> None:
        self._url, self._user, self._security, self._timeout = url, user, security, timeout
        self._signals, self._outputs, self._heartbeat = {**inputs, **outputs}, outputs, heartbeat
        self._enables = [enable] if isinstance(enable, str) else list(enable)
        self._types: dict[str, ua.VariantType] = {}
        self._beats = 0
        self._client: Client | None = None
        self._loop = ThreadLoop()
        self._loop.daemon = True
        self._loop.start()
        try:
            self.read()
        except BaseException:
            self.close()
            raise

    def read(self) -> dict[str, float | None]:
        """A value of bad or doubtful quality is no reading."""
        with self._connected() as client:
            found = client.read_attributes([client.get_node(n) for n in self._signals.values()])
        return {
            name: float(each.Value.Value) if each.StatusCode.is_good() else None
            for name, each in zip(self._signals, found, strict=True)
        }

    def write(self, values: Mapping[str, float]) -> None:
        by_node = {node: values[name] for name, node in self._outputs.items()}
        if self._heartbeat:
            self._beats = self._beats % 100 + 1  # fits any type, and alternates in its last bit
            toggles = self._types[self._heartbeat] == ua.VariantType.Boolean
            by_node[self._heartbeat] = self._beats % 2 if toggles else self._beats
        self._write(by_node)

    def set_enabled(self, on: bool) -> None:
        if self._enables:
            self._write(dict.fromkeys(self._enables, on))

    def close(self) -> None:
        self._disconnect()
        self._loop.stop()

    def _write(self, values: Mapping[str, float]) -> None:
        with self._connected() as client:
            # With the node's own type and no time stamp, since PLCs refuse anything else.
            typed = [ua.DataValue(_variant(value, self._types[n])) for n, value in values.items()]
            client.write_values([client.get_node(node) for node in values], typed)

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        """After any failure, the next call connects again."""
        try:
            yield self._client or self._connect()
        except Exception:
            self._disconnect()
            raise

    def _connect(self) -> Client:
        client = self._client = Client(self._url, self._timeout, tloop=self._loop)
        client.aio_obj.session_timeout = _SESSION_TIMEOUT
        if self._user:
            client.set_user(self._user)
            client.set_password(os.environ.get("OPCUA_PASSWORD", ""))
        client.set_security_string(self._security)
        client.connect()
        for node in *self._signals.values(), *self._enables, *filter(None, [self._heartbeat]):
            if node not in self._types:
                try:
                    self._types[node] = client.get_node(node).read_data_type_as_variant_type()
                except UaError as error:
                    raise ValueError(f"the node {node} cannot be used: {error}") from None
        return client

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            with suppress(Exception):
                client.disconnect()


def _variant(value: float, kind: ua.VariantType) -> ua.Variant:
    if kind == ua.VariantType.Boolean:
        return ua.Variant(bool(round(value)), kind)
    return ua.Variant(float(value) if kind in _REAL else round(value), kind)
