"""The window in open loop, with a user's controller, and with edits that deserve a warning."""

import pytest

from tankloop import Design, Loop, analyze, linearise, load, save
from tankloop.window.frame import Window
from tankloop.window.messages import Ended, RunFacts, Update
from tests.support.runs import TANK_PI

pytestmark = pytest.mark.slow


def warnings_of(run):
    return [event["text"] for event in run.record.events if event["kind"] == "warning"]


def test_in_open_loop_every_pump_is_driven_by_hand(operate):
    operator, _ = operate(design=None, steps=())
    window = operator.window
    assert (window.gains, window.phases, window.loops.loops) == (None, None, [])
    operator.type(window.loops.pumps[1].output, "5")
    operator.until(lambda: operator.state.value("level1") > 1)
    record = operator.stop().record
    assert (set(record["pump1"]), set(record["pump2"])) == ({0}, {0, 5})


def test_a_spare_pump_has_controls_of_its_own(operate):
    rig = load("two-tank")
    rig = rig.changed(
        sensors=[rig.sensors[0].changed(control=False), rig.sensors[1]],
        actuators=[rig.actuators[0].changed(control=False), rig.actuators[1]],
    )
    operator, _ = operate(rig, Design(loops=[Loop(kp=3, ti=20)]), ())
    loop, spare = *operator.window.loops.loops, *operator.window.loops.pumps
    operator.type(spare.output, "2")
    operator.click(loop.mode.buttons["Manual"])
    operator.type(loop.output, "4")
    operator.until(lambda: operator.state.value("pump2") == 4)
    assert operator.state.value("pump1") == 2


def test_a_users_controller_takes_set_points_and_manual_and_its_trip_is_told_briefly(operate):
    def mine(time, setpoints, levels):
        assert setpoints[1] < 12, "too high"
        return 5 * (setpoints - levels)

    operator, _ = operate(design=mine)
    first, second = operator.window.loops.loops
    assert operator.window.gains is None
    operator.click(first.mode.buttons["Manual"])
    operator.type(first.output, "3")
    operator.until(lambda: operator.state.value("pump1") == 3)
    operator.type(second.setpoint, "13")
    assert "Traceback" in operator.result().reason
    banner = operator.window.banner.text.text()
    assert "mine raised AssertionError: too high" in banner
    assert "Traceback" not in banner


def test_the_ms_is_that_of_analyze_and_follows_an_edit(operate):
    design = TANK_PI.made_for(linearise("two-tank", (14, 11)), 0.1)
    operator, _ = operate(design=design)
    gains = operator.window.gains
    for kp in None, "12":
        if kp:
            operator.type(gains.fields[0]["kp"], kp)
            operator.until(lambda: operator.state.design.loops[0].kp == 12)
        ms = analyze(operator.state.design).robustness.peaks.ms
        operator.until(lambda ms=ms: f"Ms {ms:.3g} on its model" in gains.about.text())


def test_an_edit_that_could_flood_is_warned_of_and_recorded(operate, tmp_path):
    operator, _ = operate(speed=2, sim=True)
    window = operator.window
    operator.type(window.loops.loops[1].setpoint, "2")
    operator.until(lambda: "cannot hold level1 = 14, level2 = 2" in window.notice.text())
    operator.type(window.gains.fields[0]["ki"], "-0.15")
    operator.until(lambda: "sign is wrong for the profile's twin" in window.notice.text())
    save(Design(loops=[Loop(kp=500, ki=1)] * 2), tmp_path / "wild.toml")
    operator.click(window.gains.load)
    window.gains.dialog.fileSelected.emit(str(tmp_path / "wild.toml"))
    operator.until(lambda: "unstable on the profile's twin" in window.notice.text())
    assert len(warnings_of(operator.stop())) == 3


@pytest.fixture
def window(qtbot):
    shown = Window(RunFacts(load("two-tank"), TANK_PI, False, None, 1.0, None), lambda order: None)
    qtbot.addWidget(shown)
    return shown


def test_safe_values_that_were_only_sent_are_a_caution(window):
    window.end(Ended("completed", "", safe_confirmed=False, stay=True, sent=True))
    assert (window.banner.title.text(), window.banner.property("tone")) == ("COMPLETED", "warn")
    assert "sent, not confirmed" in window.banner.text.text()
    assert "Sent, not confirmed" in window.header.safety.headline.text()


def test_a_level_that_goes_on_rising_is_an_alarm(window):
    window.take(Update(events=({"t": 9, "kind": "alarm", "reason": "level1 goes on rising."},)))
    window.end(Ended("completed", "", safe_confirmed=False, stay=True, sent=True))
    assert window.banner.title.text() == "CHECK THE PUMPS"
    assert "level1 goes on rising." in window.banner.text.text()
    assert "ALARM: level1 goes on rising." in window.log.text.toPlainText()
