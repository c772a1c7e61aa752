"""Each wire that the manual shows: its link as printed there, on a board that speaks it."""

import re
import tomllib
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tankloop.config.profile import Profile
from tests.support import boards
from tests.support.shipped_devices import firmata_uno, opcua_plc
from tests.support.water import Water

DOCS = Path(__file__).parents[2] / "docs"


@contextmanager
def on_socket(board):
    with boards.on_socket(board) as number:
        yield f"socket://127.0.0.1:{number}"


@contextmanager
def on_modbus_port(board):
    with boards.on_socket(board) as number:
        yield f"127.0.0.1:{number}"


@dataclass(frozen=True)
class Wire:
    title: str  # of its section in the manual
    board: type
    attach: Callable
    tanks: int
    full_level: float  # the raw value of 30 cm
    full_pump: float  # and of 12 V

    def profile(self, period=0.2, **link):
        text = "".join((DOCS / page).read_text("utf-8") for page in ("links.md", "drivers.md"))
        block = re.search(rf"# {self.title}\n.*?```toml\n(.*?)```", text, re.DOTALL)[1]
        numbers = range(1, self.tanks + 1)
        level = {"calibration": [[0, 0], [self.full_level, 30]], "valid": [-1, 31], "trip_high": 27}
        pump = {"calibration": [[0, 0], [self.full_pump, 12]], "range": [0, 12]}
        data = {
            "sensor": [{"name": f"level{n}", "address": n - 1} | level for n in numbers],
            "actuator": [{"name": f"pump{n}", "address": n - 1} | pump for n in numbers],
        } | tomllib.loads(block)
        return Profile.from_data(data | {"period": period, "link": data["link"] | link})


WIRES = {
    "load cell": Wire("One request and one reply", boards.LoadCell, boards.on_pty, 1, 1023, 255),
    "parseInt": Wire("A board that streams", boards.ParseInt, boards.on_pty, 1, 1023, 255),
    "TCLab": Wire("A command for each signal", boards.TcLab, boards.on_pty, 2, 30, 100),
    "lab server": Wire("Text over TCP", boards.LabServer, on_socket, 2, 30, 12),
    "EasyPort": Wire(
        "Hexadecimal words and enables", boards.EasyPort, boards.on_pty, 1, 32760, 32760
    ),
    "coils": Wire("Modbus with enables", boards.ModbusTank, on_modbus_port, 2, 30000, 12000),
    "binary": Wire("Binary frames", boards.Quadruple, boards.on_pty, 2, 1023, 255),
}
SHIPPED = {
    "Firmata": Wire("Firmata", boards.Board, firmata_uno, 2, 1023, 255),
    "OPC UA": Wire("OPC UA", boards.Board, opcua_plc, 2, 30, 12000),
}


@contextmanager
def wired(name, *arguments, water=None, period=0.2, **link):
    """The board, and a profile that reaches it."""
    wire = (WIRES | SHIPPED)[name]
    board = wire.board(water or Water(levels=(13, 11)))
    with wire.attach(board, *arguments) as port:
        profile = wire.profile(period, **link)
        yield board, profile.changed(link=profile.link.with_port(port))
