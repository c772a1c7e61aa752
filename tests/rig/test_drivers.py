"""A user's class as the link: a simulator, or a device that may raise, hang or talk nonsense."""

import sys
import threading

import pytest

import tankloop
from tankloop.config.design import Design, Loop
from tankloop.config.edit import update
from tankloop.config.errors import InputError, RigError, TankloopWarning
from tankloop.config.files import dumps, load, loads
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.links.hardware import connect, open_rig
from tankloop.rig.links.identity import identity
from tankloop.runtime.session.setup import set_up
from tests.support.links import eventually, example, fails
from tests.support.runs import experiment
from tests.support.wire_runs import await_guardian, kill_when

PROFILE = """
period = 0.5
[link]
kind = "python"
driver = "{driver}"
{keys}
[[sensor]]
name = "level"
calibration = [[0, 0], [1000, 25]]
trip_high = 22
[[actuator]]
name = "pump"
calibration = [[0, 0], [1, 10]]
range = [0, 10]
"""
TANK = """
import math, pathlib, random
pathlib.Path(__file__).with_name("imported").touch()

class Tank:
    def __init__(self, area=15.0, seed=0):
        self.area, self.random = area, random.Random(seed)
        self.time = self.level = self.duty = 0.0

    def advance(self, time):
        flow = 30 * self.duty - 4 * math.sqrt(self.level)
        self.level = max(self.level + flow * (time - self.time) / self.area, 0)
        self.time = time

    def read(self):
        return {"level": 40 * self.level + self.random.gauss(0, 0.5)}

    def write(self, values):
        self.duty = values["pump"]

    def close(self): ...
"""
DESIGN = Design(loops=(Loop(kp=2, ki=0.15),))
HOLD = experiment(200, {"at": 0, "setpoint": {"level": 12}})


def saved(folder, code, name="tank.py", keys="", driver=None):
    (folder / name).write_text(code)
    path = folder / "rig.toml"
    path.write_text(PROFILE.format(driver=driver or f"{name}:Tank", keys=keys))
    return path


class Card:
    """What a test makes of a device. It has no `advance`, so it counts as hardware."""

    state = None

    def __init__(self):
        self.state["open"]()
        self.state["instances"] += 1

    def read(self):
        return self.state["read"]()

    def write(self, values):
        self.state["write"](values)
        self.state["log"].append(values["pump"])

    def set_enabled(self, on):
        self.state["log"].append("on" if on else "off")


@pytest.fixture
def card(monkeypatch):
    """The card's behaviour, and a profile for it."""
    module = type(sys)("a_card")
    state = {"log": [], "instances": 0, "open": lambda: None, "write": lambda _: None}
    state["read"] = lambda: {"level": 400}
    module.Card = type("Card", (Card,), {"state": state})
    monkeypatch.setitem(sys.modules, "a_card", module)
    text = PROFILE.format(driver="a_card:Card", keys="timeout = 0.5\nboot_wait = 0")
    return state, loads(text, Profile)


def raising(error):
    def act(*_):
        raise error

    return act


@pytest.mark.parametrize("name", ["tank.py", "rig.py", "config.py", "random.py", "my tank.py"])
def test_a_simulator_runs_under_any_file_name_with_no_sim_flag(tmp_path, name):
    result = tankloop.run(saved(tmp_path, TANK, name), DESIGN, HOLD)
    assert result.simulated
    assert result.record["level"][-20:].mean() == pytest.approx(12, abs=0.05)


def test_options_and_the_seed_reach_the_class(tmp_path):
    rig = saved(tmp_path, TANK, keys="options = { area = 150 }")
    first, again, other = (
        list(tankloop.run(rig, DESIGN, experiment(5, HOLD.steps[0]), seed=seed).record["level"])
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first[-1] < 1


def test_a_seed_that_nothing_takes_is_pointed_out(tmp_path):
    rig = saved(tmp_path, TANK.replace(", seed=0", "").replace("(seed)", "(0)"))
    with pytest.warns(TankloopWarning, match='no argument "seed"'):
        tankloop.run(rig, DESIGN, experiment(1, HOLD.steps[0]), seed=1)


def test_a_load_is_added_to_what_a_simulator_is_sent(tmp_path):
    steps = HOLD.steps[0], {"at": 100, "load": {"pump": 1.0}}
    pump = tankloop.run(saved(tmp_path, TANK), DESIGN, experiment(220, *steps)).record["pump"]
    assert pump[180:200].mean() - pump[-20:].mean() == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_a_simulator_is_autotuned(tmp_path):
    tuned = tankloop.autotune(saved(tmp_path, TANK), at=12)
    assert tuned.simulated
    assert tuned.plant.g[0][0].dc_gain == pytest.approx(3 * 12**0.5 / 2, rel=0.15)


@pytest.mark.slow
def test_load_report_and_analyze_run_none_of_a_profiles_code(tmp_path):
    tankloop.run(saved(tmp_path, TANK), DESIGN, HOLD, tmp_path / "out")
    (tmp_path / "out" / "tank.py").write_text(TANK + "# never run before")
    copy = tmp_path / "out" / "rig.toml"
    tankloop.load(copy)
    tankloop.report(tmp_path / "out")
    with pytest.raises(InputError, match="twin"):
        tankloop.analyze(copy, DESIGN)
    assert not (tmp_path / "out" / "imported").exists()


def test_a_profile_with_a_twin_rehearses_without_its_driver():
    profile = example("tcp").changed(link={"kind": "python", "driver": "absent.py:Card"})
    assert set_up(profile, sim=True).simulation().levels is not None


@pytest.mark.parametrize("driver", ["card.py:Tank", "lab_cards.card:Tank"])
def test_a_driver_is_found_from_the_text_that_the_guardian_gets(tmp_path, monkeypatch, driver):
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    (tmp_path / "lab_cards").mkdir()
    path = saved(tmp_path / "lab_cards", TANK.replace("advance", "step"), "card.py", driver=driver)
    link = loads(dumps(set_up(load(path, Profile)).profile), Profile).link
    assert link.folder == str(path.parent if ".py" in driver else tmp_path)
    assert identity(link) != identity(link.changed(options={"area": 1}))


@pytest.mark.parametrize(
    ("code", "keys", "message"),
    [
        ("class Tank(:", "", "importing it raised SyntaxError"),
        ("\nimport no_such_vendor", "", r"no_such_vendor' \(tank.py, line 2\)"),
        ("raise SystemExit(1)", "", "SystemExit"),
        ("class Tanks: ...", "", 'Did you mean "Tanks"'),
        ("class Tank: ...", "", "the methods read and write"),
        (TANK, "options = { aera = 1 }", "options: .*'aera'"),
    ],
    ids=["syntax", "import", "exit", "name", "methods", "options"],
)
def test_a_driver_that_cannot_be_used_is_explained(tmp_path, code, keys, message):
    with pytest.raises(InputError, match=message):
        set_up(load(saved(tmp_path, code, keys=keys), Profile))


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (raising(OSError("card gone")), r"read raised OSError: card gone \(test_drivers.py, line"),
        (raising(SystemExit(3)), "read raised SystemExit"),
        (lambda: None, "must return a dict"),
        (lambda: [400], "must return a dict"),
        (lambda: {"Level": 400}, 'no "level"'),
        (lambda: {"level": "400"}, "not a number"),
        (lambda: {"level": [4, 0]}, "not a number"),
    ],
)
def test_nonsense_is_a_link_fault_and_the_pumps_still_stop(card, read, message):
    state, profile = card
    with connect(profile) as rig:
        rig.write([5])
        state["read"] = read
        with pytest.raises(LinkError, match=message):
            rig.read(0)
        assert rig.make_safe() == "acknowledgement"
    assert state["log"] == [0.5, 0, "off"]


def test_opening_the_rig_builds_no_instance_and_a_failure_to_open_is_explained(card):
    state, profile = card
    open_rig(profile).close()
    assert state["instances"] == 0
    state["open"] = raising(OSError("no card"))
    with pytest.raises(RigError, match="opening it raised OSError: no card"):
        connect(profile)


def test_a_read_back_confirms_the_safe_values_or_denies_them(card):
    state, profile = card
    with open_rig(profile) as rig:
        state["read"] = lambda: {"level": 400, "pump": 0.0}
        assert rig.make_safe() == "read-back"
        state["read"] = lambda: {"level": 400, "pump": 0.5}
        with pytest.raises(LinkError, match="reports pump = 5"):
            rig.make_safe()


def test_a_broken_instance_is_replaced_for_the_safe_values(card):
    state, profile = card
    with connect(profile) as rig:
        state["write"] = lambda _: state["instances"] > 1 or raising(OSError())()
        assert rig.make_safe() == "acknowledgement"
    assert state["log"] == ["off", 0, "off"]


@pytest.mark.slow
@pytest.mark.parametrize("exclusive", [False, True])
def test_a_hung_command_keeps_neither_the_safe_values_out_nor_the_last_word(card, exclusive):
    state, profile = card
    release = threading.Event()
    with connect(profile) as rig:
        rig.enable()
        state["write"] = lambda values: values["pump"] and release.wait()
        if exclusive:
            state["open"] = raising(OSError("in use"))
        with pytest.raises(LinkError, match=r"write has not returned within 0\.5 s"):
            rig.write([5])
        assert fails(lambda: rig.write([6]))
        assert rig.make_safe() == "acknowledgement"
        assert state["log"] == [0, "on", 0, "off"]
        release.set()
        assert eventually(lambda: state["log"][4:] == [0.5, 0, "off"])


FILE_CARD = """
import pathlib, time
HERE = pathlib.Path(__file__).parent
print("a driver may talk")

class Tank:
    def __init__(self):
        self.reads = 0

    def read(self):
        self.reads += 1
        if self.reads > 12:
            {trouble}
        return {{"level": 200 + self.reads % 3}}

    def write(self, values):
        with (HERE / "log").open("a") as log:
            print(values["pump"], file=log)

    def close(self): ...
"""


def commands_in(folder):
    log = folder / "log"
    return [float(word) for word in log.read_text().split()] if log.exists() else []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rig.py", "config.py"])
def test_the_guardian_of_a_killed_run_builds_its_own_driver(tmp_path, name):
    saved(tmp_path, FILE_CARD.format(trouble="pass"), name)
    tankloop.save(DESIGN, tmp_path / "design.toml")
    tankloop.save(HOLD, tmp_path / "steps.toml")
    kill_when(lambda: any(commands_in(tmp_path)), tmp_path)
    await_guardian(tmp_path)
    assert commands_in(tmp_path)[-1] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trouble", "message"),
    [("1 / 0", r"ZeroDivisionError.*tank.py, line 13"), ("time.sleep(600)", "read has .*returned")],
)
def test_a_driver_in_trouble_trips_the_run_and_the_pump_ends_safe(tmp_path, trouble, message):
    rig = saved(tmp_path, FILE_CARD.format(trouble=trouble))
    with pytest.raises(RigError, match=message):
        tankloop.run(rig, DESIGN, HOLD, period=0.1)
    assert max(commands_in(tmp_path)) > 0 == commands_in(tmp_path)[-1]


def test_editing_a_profile_does_not_tie_it_to_its_folder(tmp_path):
    path = saved(tmp_path, TANK)
    before = path.read_text()
    update(path, lambda profile: profile.changed(period=0.2))
    assert path.read_text() == before.replace("period = 0.5", "period = 0.2")
