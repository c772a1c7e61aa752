"""The real window is clicked and typed into, and the rig shows the effect."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from tests.support.runs import FILL

pytestmark = pytest.mark.slow


def by_operator(run, kind):
    return [e for e in run.record.events if e["kind"] == kind and e["by"] == "operator"]


def test_a_typed_set_point_moves_the_water(operate):
    operator, session = operate()
    loop = operator.window.loops.loops[0]
    operator.type(loop.setpoint, "16.5")
    operator.until(lambda: loop.setpoint.text() == "16.50")
    operator.let_pass(200)
    run = operator.stop()
    assert session.rig.levels == pytest.approx([16.5, 11], abs=0.1)
    assert [step["setpoint"] for step in by_operator(run, "step")] == [{"level1": 16.5}]


@pytest.mark.parametrize(
    ("typed", "complaint"),
    [("28", "trip_high = 27"), ("abc", "not a number"), ("nan", "not a number"), ("1,5", "point")],
)
def test_a_bad_set_point_is_explained_and_changes_nothing(operate, typed, complaint):
    operator, _ = operate()
    operator.type(operator.window.loops.loops[0].setpoint, typed)
    operator.until(operator.window.notice.isVisible)
    assert complaint in operator.window.notice.text()
    assert set(operator.stop().record["level1_sp"]) == {14}


def test_typing_is_not_overwritten_and_escape_gives_it_up(operate):
    operator, _ = operate()
    field = operator.window.loops.loops[0].setpoint
    operator.type(field, "2", enter=False)
    operator.let_pass(20)
    assert field.text() == "2"
    QTest.keyClick(field, Qt.Key.Key_Escape)
    assert field.text() == "14.00"
    assert not by_operator(operator.stop(), "step")


def test_manual_holds_the_pump_the_slider_moves_it_and_automatic_has_no_bump(operate):
    operator, session = operate()
    loop = operator.window.loops.loops[1]
    operator.let_pass(150)
    assert not loop.slider.isEnabled()
    operator.click(loop.mode.buttons["Manual"])
    operator.type(loop.output, "3.5")
    operator.until(lambda: session.rig.held()[1] == 3.5)

    operator.until(lambda: loop.slider.value() == 70)  # 3.5 V of 12, in 240 notches
    beyond_the_handle = QPoint(loop.slider.width() - 3, loop.slider.height() // 2)
    QTest.mouseClick(loop.slider, Qt.MouseButton.LeftButton, pos=beyond_the_handle)
    operator.until(lambda: session.rig.held()[1] == 4.5)
    operator.let_pass(150)
    assert session.rig.levels[1] > 12

    operator.click(loop.mode.buttons["Auto"])
    operator.until(loop.mode.buttons["Auto"].isChecked)
    operator.let_pass(200)
    run = operator.stop()
    assert session.rig.levels[1] == pytest.approx(11, abs=0.1)
    to_manual, *_, to_auto = (step["t"] for step in by_operator(run, "step"))
    for time in to_manual, to_auto:
        around = run.record["pump2"][abs(run.record.time - time) < 0.15]
        assert np.ptp(around) < 0.5


def test_the_window_follows_an_experiment_into_manual(operate):
    operator, _ = operate(steps=(FILL, {"at": 5, "manual": {"pump1": 4}}))
    first, second = operator.window.loops.loops
    operator.until(first.slider.isEnabled)
    assert first.mode.buttons["Manual"].isChecked()
    assert second.mode.buttons["Auto"].isChecked()


def test_a_leak_costs_pump_effort_until_it_is_shut(operate):
    operator, session = operate()
    panel = operator.window.simulation
    panel.place.setCurrentText("tank2")
    operator.type(panel.amount, "0.02")
    operator.until(panel.switch.buttons["Open"].isChecked)
    operator.let_pass(300)
    operator.click(panel.switch.buttons["Shut"])
    operator.until(panel.switch.buttons["Shut"].isChecked)
    operator.let_pass(200)
    run = operator.stop()
    time, pump = run.record.time, run.record["pump2"]
    shut = by_operator(run, "step")[-1]["t"]
    extra = pump[(time > shut - 50) & (time < shut)].mean() - pump[time > time[-1] - 50].mean()
    torricelli = 0.02 * np.sqrt(2 * 981 * 11) / session.setup.profile.twin.pumps[1].gain
    assert extra == pytest.approx(torricelli, rel=0.05)


def test_speed(operate):
    operator, session = operate()
    operator.click(operator.window.simulation.speed.buttons["5×"])
    operator.until(operator.window.simulation.speed.buttons["5×"].isChecked)
    assert session.clock.speed == 5
    assert [event["speed"] for event in by_operator(operator.stop(), "speed")] == [5]


def test_a_trip_is_explained_and_the_controls_go_dead(operate):
    operator, session = operate()
    window = operator.window
    operator.let_pass(150)
    for loop in window.loops.loops:
        operator.click(loop.mode.buttons["Manual"])
    operator.type(window.loops.loops[0].output, "12")
    run = operator.result()
    assert (run.ending, session.rig.held(), session.rig.spilled) == ("tripped", (0, 0), 0)
    assert window.isVisible()
    assert window.banner.title.text() == "TRIPPED"
    assert "trip_high = 27" in window.banner.text.text()
    assert "Tripped" in window.header.safety.headline.text()
    loop = window.loops.loops[0]
    assert loop.output.text() == "0.00"
    assert not any(part.isEnabled() for part in (loop.setpoint, loop.slider, window.header.stop))


@pytest.mark.parametrize("how", ["Stop", "closed"])
def test_stop_and_closing_switch_off_the_pumps_over_a_real_link(served, operate, how):
    operator, _ = operate(served.profile, sim=False)
    window = operator.window
    assert window.header.badge.text() == "HARDWARE"
    assert window.simulation is None
    operator.until(lambda: all(served.outputs) and "Up" in window.header.link.headline.text())
    window.close() if how == "closed" else operator.click(window.header.stop)
    run = operator.result()
    assert (run.ending, run.safe_confirmed, served.outputs) == ("stopped", True, (0, 0))
    assert how in next(e["reason"] for e in run.record.events if e["kind"] == "stopped")


def test_a_lost_link_warns_of_the_pumps(served, operate):
    impatient = served.profile.safety.changed(grace=1, retry=0)
    operator, _ = operate(served.profile.changed(safety=impatient), sim=False)
    served.inject("lost:at=0,for=600")
    assert not operator.result().safe_confirmed
    assert "No answer" in operator.window.header.link.headline.text()
    assert operator.window.banner.title.text() == "CHECK THE PUMPS"
