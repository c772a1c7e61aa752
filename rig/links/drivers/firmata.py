"""An Arduino that runs StandardFirmata. Readings are 0 to 1023, and commands 0 to 255."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from time import perf_counter

import pyfirmata2
import serial

# Wide enough for any board. Firmata's analog messages reach 16 pins.
_LAYOUT = {"analog": range(16), "digital": range(72), "pwm": range(2, 16), "disabled": (0, 1)}
_BOOT, _ANSWER = 8.0, 0.3  # s
_SAMPLING = 100  # ms; each read asks as well, which Firmata 2.4 and later answer at once


class _Board(pyfirmata2.Board):  # type: ignore[misc]
    def __init__(self, port: str, baud: int) -> None:
        self._command_handlers: dict[int, object] = {}  # the library shares these between boards
        super().__init__(port, _LAYOUT, baud, timeout=0.05)

    def _Board__pass_time(self, seconds: float) -> None:
        """The library spins for 5 s here, and the safe values cannot wait for that."""

    def __del__(self) -> None:
        """The library would write to a port that may have gone."""


class Firmata:
    """`inputs` are analog pins by sensor, and `outputs` PWM pins by actuator.

    The `enable` pins are high while a run drives the rig.
    """

    def __init__(
        self,
        port: str,
        inputs: Mapping[str, int],
        outputs: Mapping[str, int],
        enable: Sequence[int] | int = (),
        baud: int = 57600,
    ) -> None:
        self._inputs, self._outputs = inputs, outputs
        self._enables = [enable] if isinstance(enable, int) else list(enable)
        if not all(pin in range(16) for pin in (*inputs.values(), *outputs.values())):
            raise ValueError("inputs and outputs are pin numbers from 0 to 15, such as 0 for A0")
        self._board = _Board(port, baud)
        self._board.add_cmd_handler(pyfirmata2.PIN_STATE_RESPONSE, self._note_state)
        self._counts: dict[str, float] = {}
        self._states: dict[int, tuple[int, int]] = {}  # mode and value, by pin
        self._driving = False
        for name, pin in inputs.items():
            self._board.analog[pin].register_callback(partial(self._note_reading, name))
        give_up = perf_counter() + _BOOT  # opening the port resets an Uno
        while perf_counter() < give_up:
            with suppress(TimeoutError), self._connected():
                self._query(outputs.values())
                self._board.setSamplingInterval(_SAMPLING)
                return
        self.close()
        raise TimeoutError(f"nothing on {port} answers as Firmata does at {baud} baud")

    def read(self) -> dict[str, float]:
        with self._connected():
            for pin in self._inputs.values():
                self._board.analog[pin].enable_reporting()
            self._query(self._outputs.values(), readings=len(self._inputs))
        states = {name: self._states[pin] for name, pin in self._outputs.items()}
        driven = {
            name: float(value) for name, (mode, value) in states.items() if mode == pyfirmata2.PWM
        }
        if self._driving and len(driven) < len(states):
            self._driving = False
            raise ConnectionError("the board has restarted")
        return self._counts | driven

    def write(self, values: Mapping[str, float]) -> None:
        duties = {pin: min(max(round(values[n]), 0), 255) for n, pin in self._outputs.items()}
        with self._connected():
            self._set(duties, pyfirmata2.PWM, 255, set_mode=not self._driving)
        self._driving = True

    def set_enabled(self, on: bool) -> None:
        with self._connected():
            self._set(dict.fromkeys(self._enables, int(on)), pyfirmata2.OUTPUT, 1, set_mode=True)

    def close(self) -> None:
        self._board.sp.close()

    def _set(self, values: Mapping[int, int], mode: int, full: int, set_mode: bool) -> None:
        for number, value in values.items():
            pin = self._board.digital[number]
            if set_mode:
                pin.mode = mode
            pin.value = None  # or the library would leave out a value that it has sent before
            pin.write(value / full)
        self._query(values)
        for number, value in values.items():
            if self._states[number] != (mode, value):
                self._driving = False
                raise ValueError(f"pin {number} did not take {value}. Check that it can")

    def _query(self, pins: Iterable[int], readings: int = 0) -> None:
        awaited = set(pins)
        for pin in awaited:
            self._board.send_sysex(pyfirmata2.PIN_STATE_QUERY, [pin])
        give_up = perf_counter() + _ANSWER
        while awaited - self._states.keys() or len(self._counts) < readings:
            if perf_counter() > give_up:
                raise TimeoutError("the board does not answer for each pin")
            with suppress(TypeError, IndexError):  # the library, on half a message
                self._board.iterate()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """With nothing old waiting. A port that has gone is opened again by the next call."""
        port = self._board.sp
        try:
            if not port.is_open:
                port.open()
            port.read(port.in_waiting)
            self._counts, self._states = {}, {}
            yield
        except TimeoutError:
            raise
        except (OSError, serial.SerialException):
            port.close()
            raise

    def _note_reading(self, name: str, share: float) -> None:
        if share <= 1:
            self._counts[name] = round(share * 1023)

    def _note_state(self, pin: int, mode: int, *septets: int) -> None:
        self._states[pin] = mode, sum(part << 7 * place for place, part in enumerate(septets))
