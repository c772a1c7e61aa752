"""Gains, the decoupler, loading and saving, each judged by the controller that then runs."""

import numpy as np
import pytest
from PySide6.QtWidgets import QApplication, QLineEdit

from tankloop.config.design import Design, Loop
from tankloop.config.files import load, save
from tests.support.runs import TANK_PI, quiet

pytestmark = pytest.mark.slow

DECOUPLED = Design(
    decoupler=(("1", "-0.6 / (2s + 1)"), ("-0.6 / (2s + 1)", "1")),
    loops=(Loop(kp=3.14159265, ki=0.15),) * 2,
)


def choose(operator, button, path):
    operator.click(button)
    dialog = operator.window.gains.dialog
    assert QApplication.activeModalWidget() is None, "Stop must stay within reach"
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    dialog.accept()


def actions(run):
    return [event["text"] for event in run.record.events if event["kind"] == "action"]


def test_a_gain_edit_has_no_bump_and_sets_the_next_kick(operate):
    # A loop far from its set point, where a new kp would otherwise kick.
    weak = Design(loops=(Loop(kp=0.5), Loop(kp=0.123456789)))
    operator, _ = operate(quiet("two-tank"), weak)
    operator.let_pass(100)
    operator.type(operator.window.gains.fields[0]["kp"], "2")
    operator.until(lambda: operator.state.design.loops[0].kp == 2)
    operator.let_pass(100)
    operator.type(operator.window.loops.loops[0].setpoint, "15")
    operator.until(lambda: operator.state.value("level1_sp") == 15)
    run = operator.stop()

    assert operator.state.design.loops[1].kp == 0.123456789
    assert actions(run) == ["set kp of level1 to 2"]
    moves = np.diff(run.record["pump1"])
    kick = np.argmax(np.diff(run.record["level1_sp"]))
    assert moves[kick] == pytest.approx(2 * (15 - 14), abs=0.02)
    assert abs(moves[:kick]).max() < 0.05


def test_an_improper_edit_waits_until_it_is_mended(operate):
    operator, _ = operate()
    fields = operator.window.gains.fields[1]
    operator.type(fields["kd"], "0.5")
    assert "level2: kd = 0.5 with tf = 0 is improper" in operator.window.notice.text()
    operator.type(fields["tf"], "1", enter=False)
    operator.click(operator.window.gains.apply)
    operator.until(lambda: operator.state.design.loops[1] == Loop(kp=3, ki=0.15, kd=0.5, tf=1))


def test_gains_too_fast_for_the_period_get_a_warning(operate):
    operator, _ = operate(sim=True, speed=1)
    operator.type(operator.window.gains.fields[0]["ki"], "30")
    operator.until(operator.window.notice.isVisible)
    assert "a period of 0.1 s is too slow" in operator.window.notice.text()


def test_the_decoupler_goes_off_and_comes_back_with_the_gains_edited_meanwhile(operate):
    operator, _ = operate(design=DECOUPLED)
    gains = operator.window.gains
    operator.click(gains.decoupler.buttons["Off"])
    operator.until(gains.decoupler.buttons["Off"].isChecked)
    assert operator.state.design.decoupler is None
    operator.type(gains.fields[0]["ki"], "0.2")
    operator.until(lambda: operator.state.design.loops[0].ki == 0.2)
    operator.click(gains.decoupler.buttons["On"])
    operator.until(gains.decoupler.buttons["On"].isChecked)
    first, second = DECOUPLED.loops
    assert operator.state.design == DECOUPLED.changed(loops=(first.changed(ki=0.2), second))
    assert len(actions(operator.stop())) == 3


def test_a_design_is_saved_and_another_loaded(operate, tmp_path):
    operator, _ = operate(design=DECOUPLED)
    gains = operator.window.gains
    choose(operator, gains.save, tmp_path / "kept")
    assert load(tmp_path / "kept.toml", Design) == DECOUPLED

    save(TANK_PI, tmp_path / "plain.toml")
    choose(operator, gains.save, tmp_path / "plain.toml")
    assert "already exists" in operator.window.notice.text()
    choose(operator, gains.load, tmp_path / "plain.toml")
    operator.until(lambda: gains.fields[0]["kp"].text() == "3")
    assert operator.state.design == TANK_PI
    assert not gains.decoupler.isEnabled()
    assert [text.split()[0] for text in actions(operator.stop())] == ["saved", "loaded"]


@pytest.mark.parametrize(
    ("text", "complaint"), [("[[loop]]\nkp = 1\n", "1 × 1"), ("[[loop]]\nkq = 1\n", '"kq"')]
)
def test_a_wrong_file_is_refused_and_the_run_goes_on(operate, tmp_path, text, complaint):
    operator, _ = operate()
    (tmp_path / "wrong.toml").write_text(text)
    choose(operator, operator.window.gains.load, tmp_path / "wrong.toml")
    assert complaint in operator.window.notice.text()
    assert (operator.stop().ending, operator.state.design) == ("stopped", TANK_PI)


def test_a_crossed_pairing_gives_each_loop_its_own_pump(operate):
    crossed = Design(pairing=(2, 1), loops=(Loop(kp=0.5, ki=0.005),) * 2)
    operator, session = operate("quadruple-rig-non-min-phase", crossed, sim=True, speed=1)
    loop = operator.window.loops.loops[0]
    operator.click(loop.mode.buttons["Manual"])
    operator.type(loop.output, "1.25")
    operator.until(lambda: session.rig.held()[1] == 1.25)
