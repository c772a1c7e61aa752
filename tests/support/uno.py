"""The firmware's real binary on a simulated Uno."""

import subprocess
import threading
from pathlib import Path
from typing import NamedTuple

import pytest

FIRMWARE = Path(__file__).parents[2] / "firmware"
_NEEDED = {
    "arduino-core-avr": "/usr/share/arduino/hardware/arduino/avr/cores/arduino/Arduino.h",
    "avr-libc": "/usr/lib/avr/include/avr/wdt.h",
    "libsimavr-dev": "/usr/include/simavr/sim_avr.h",
}


def build(folder, program):
    for package, path in _NEEDED.items():
        if not Path(path).exists():
            pytest.skip(f"{package} is not installed")
    program("avr-g++"), program("cc")
    command = [program("make"), "-C", FIRMWARE, f"BUILD={folder}", "hex", "simulator"]
    made = subprocess.run(command, capture_output=True, text=True)
    assert made.returncode == 0, made.stderr


class State(NamedTuple):
    """Times are the board's own, in seconds, so a busy machine does not change them."""

    time: float
    last_heard: float
    duties: tuple[float, float]
    pin_7: bool


class Uno:
    def __init__(self, folder, sketch="tankloop_uno"):
        self._process = subprocess.Popen(
            [folder / "simulator", folder / f"{sketch}.elf"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
        )
        lines = (line.split() for line in self._process.stdout)
        self.port = next(words[1] for words in lines if words[:1] == ["port"])
        self.states = []
        self.on_state = lambda state: None
        self._news = threading.Condition()
        self._reader = threading.Thread(target=self._follow, args=(lines,))
        self._reader.start()
        self.wait(0.05)

    def _follow(self, lines):
        for words in lines:
            if words[:1] == ["state"]:
                now, heard, *duties, pin_7 = map(float, words[1:])
                state = State(now / 1000, heard / 1000, tuple(duties), bool(pin_7))
                self.on_state(state)
                with self._news:
                    self.states.append(state)
                    self._news.notify_all()

    def tell(self, command):
        self._process.stdin.write(command + "\n")

    def until(self, condition):
        """The first state from now on that meets the condition."""
        with self._news:
            start = len(self.states)
            found = self._news.wait_for(
                lambda: next(filter(condition, self.states[start:]), None), timeout=60
            )
        assert found, f"the board stayed at {self.states[-1:]}"
        return found

    def wait(self, seconds):
        start = self.until(lambda state: True).time
        return self.until(lambda state: state.time >= start + seconds)

    def close(self):
        self._process.terminate()
        self._process.wait()
        self.on_state = lambda state: None
        self._reader.join()
        self._process.stdout.close()
        self._process.stdin.close()
