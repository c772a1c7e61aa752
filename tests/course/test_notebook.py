import sys

import control
import pytest

from tankloop import (
    Design,
    InputError,
    Loop,
    UntrustworthyError,
    analyze,
    autotune,
    load,
    run,
    tune,
)
from tests.support.runs import FILL, TANK_PI, experiment


@pytest.fixture(scope="module")
def result():
    return run("two-tank", TANK_PI, experiment(20, FILL), sim=True)


def test_a_record_becomes_a_frame(result):
    frame = result.record.to_pandas()
    assert list(frame) == ["level1", "level2", "level1_sp", "level2_sp", "pump1", "pump2"]
    assert frame.loc[20.0, "level1"] == result.record["level1"][-1]


def test_without_pandas_the_message_says_what_to_install(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        result.record.to_pandas()


def test_reprs_fit_on_a_line(result):
    values = map(load, ("two-tank", "two-tank-steps", "wood-berry", "wood-berry-printed"))
    for value in result, result.record, result.scores, analyze("wood-berry"), *values:
        assert len(repr(value)) < 200
        assert "\n" not in repr(value)
    assert "completed after 20 s, simulated, IAE" in repr(result)


@pytest.mark.slow
def test_plots_hold_the_data_and_show_in_a_notebook(result):
    figure = result.plot()
    assert [axes.get_ylabel() for axes in figure.axes][::2] == ["level1 (cm)", "pump1 (V)"]
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(result.record["level1"])
    assert figure._repr_png_().startswith(b"\x89PNG")
    closed = analyze("wood-berry", "wood-berry-printed").plot()
    assert closed.axes[0].lines[0].get_ydata()[-1] == pytest.approx(1, abs=0.05)
    alone = analyze("wood-berry").plot()
    assert alone.axes[0].lines[0].get_ydata()[-1] == pytest.approx(12.8, rel=0.01)


def test_the_plot_of_an_unstable_design_does_not_pass_for_its_response():
    def remarks(*design):
        return " ".join(text.get_text() for text in analyze("wood-berry", *design).plot().texts)

    assert "UNSTABLE" in remarks(Design(loops=[Loop(kp=5, ki=1), Loop(kp=-5, ki=-1)]))
    assert "UNSTABLE" not in remarks()


@pytest.mark.slow
def test_a_refusal_has_its_record():
    rig = load("two-tank")
    pumps = [rig.twin.pumps[0], rig.twin.pumps[1].changed(gain=1e-9)]
    with pytest.raises(UntrustworthyError) as raised:
        autotune(rig.changed(twin=rig.twin.changed(pumps=pumps)), at=(14, 11), sim=True)
    assert raised.value.record["pump2"].max() > 0


@pytest.mark.slow
def test_tune_takes_a_python_control_system():
    system = control.tf(2, [30, 11, 1])
    (loop,) = tune(system, controller="pi", ms=1.5).loops
    sensitivity = control.feedback(1, control.tf([loop.kp, loop.ki], [1, 0]) * system)
    assert control.frequency_response(sensitivity).magnitude.max() == pytest.approx(1.5, rel=0.03)
