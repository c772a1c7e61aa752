"""What the window shows for each kind of rig."""

import math

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QLabel

from tankloop.config.design import Design, Loop
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import column_names
from tankloop.jobs.autotune import autotune
from tankloop.window.frame import Window
from tankloop.window.messages import Ended, RunFacts, Update
from tankloop.window.tank_layout import arrange
from tankloop.window.theme import WATER
from tests.support.window import operating

pytestmark = pytest.mark.slow

MARKUP = ["<b>bold</b>", "=1+1", "<img src=x> & {0}", "a name that goes on and on " * 5]


def pi(loops):
    return Design(loops=(Loop(kp=1, ki=0.05),) * loops)


@pytest.fixture
def showing(qtbot):
    """A hardware window that was sent a ramp of samples, with no run behind it."""

    def show(profile, last, samples=50):
        facts = RunFacts(profile, pi(len(profile.controlled)), False, None, 1.0, None)
        window = Window(facts, lambda order: None)
        qtbot.addWidget(window)
        window.show()
        rows = np.linspace(0, 1, samples)[:, None] * [(samples - 1) / 10, *last, 0.0]
        window.take(Update(rows.tobytes()))
        window.refresh()
        QApplication.processEvents()
        return window

    return show


def water_share(window, index):
    tanks = window.tanks
    box, image = tanks.box(tanks.vessels[index]), tanks.grab().toImage()
    rows = range(int(box.top()), int(box.bottom()))
    return np.mean(
        [image.pixelColor(int(box.right()) - 3, y).name() == WATER.lower() for y in rows]
    )


def test_the_water_stands_where_the_gauges_say(showing):
    window = showing(load("two-tank", Profile), [21, 6, 14, 11, 0, 0])
    assert [water_share(window, n) for n in (0, 1)] == pytest.approx([0.7, 0.2], abs=0.02)


def test_hardware_shows_no_water_in_a_tank_without_a_gauge(showing):
    window = showing(load("quadruple-rig-min-phase", Profile), [10, 10, 12, 12, 0, 0])
    assert [water_share(window, n) > 0 for n in range(4)] == [True, True, False, False]


def test_pumps_that_empty_a_tank_are_drawn_under_it_and_a_tap_over_it(showing):
    rig = load("two-tank", Profile)
    pumps = [pump.changed(source=f"tank{n}", to={}) for n, pump in enumerate(rig.twin.pumps, 1)]
    twin = rig.twin.changed(outlets=(), pumps=pumps, flows=[{"to": "tank1", "rate": 8}])
    window = showing(rig.changed(twin=twin), [14, 11, 14, 11, 12, 0])
    tanks, image = window.tanks, window.tanks.grab().toImage()

    def colours(index, height):
        box = tanks.box(tanks.vessels[index])
        y = int(box.bottom() - height * box.height())
        across = range(int(box.left()), int(box.right()))
        return {image.pixelColor(x, y).name().upper() for x in across}

    under = -4 / tanks.box(tanks.vessels[0]).height()
    assert window.state.colours["pump1"] in colours(0, under)
    assert window.state.colours["pump2"] in colours(1, under)
    assert [WATER in colours(n, 3.5 * under) for n in (0, 1)] == [True, False]  # pump2 is off
    assert [WATER in colours(n, 0.7) for n in (0, 1)] == [True, False]


def test_tanks_stand_above_those_that_they_drain_into_and_beside_those_they_join():
    quadruple = load("quadruple-rig-min-phase", Profile).twin
    places = {"tank1": (0, 0), "tank3": (0, 1), "tank2": (1, 0), "tank4": (1, 1)}
    assert arrange(quadruple) == places
    pipes = [{"between": ("tank1", other), "area": 0.5} for other in ("tank2", "tank3")]
    places = arrange(quadruple.changed(outlets=(), pipes=pipes))
    assert places["tank2"][0] + 1 == places["tank1"][0] == places["tank3"][0] - 1


def test_a_rig_without_a_twin_and_with_a_sensor_in_another_unit(showing):
    rig = load("two-tank", Profile)
    thermometer = {"name": "water", "unit": "°C", "address": 2, "control": False}
    rig = rig.changed(twin=None, sensors=[thermometer, *rig.sensors])
    window = showing(rig, [19, 15, math.nan, 14, 11, 5, 6])
    plotted = [list(trend.curves) for trend in window.trends.trends]
    assert plotted == [["water"], ["level1", "level2"], ["pump1", "pump2"]]
    assert [loop.reading.text() for loop in window.loops.loops] == ["15.00 cm", "– cm"]
    assert [water_share(window, n) > 0 for n in range(3)] == [True, True, False]


def test_zooming_one_plot_holds_all_until_a_span_is_chosen(showing):
    window = showing(load("two-tank", Profile), [14, 11, 14, 11, 5, 6], samples=6000)
    levels, pumps = (trend.chart for trend in window.trends.trends)
    middle, plain = QPointF(pumps.rect().center()), Qt.KeyboardModifier.NoModifier
    turn = QPoint(), QPoint(0, 600), Qt.MouseButton.NoButton, plain, Qt.ScrollPhase.NoScrollPhase
    QApplication.sendEvent(
        pumps.viewport(), QWheelEvent(middle, pumps.mapToGlobal(middle), *turn, False)
    )
    start, end = levels.viewRange()[0]
    assert pumps.viewRange()[0] == [start, end]
    assert 0 < start < end < 600
    window.trends.spans.buttons["1 min"].click()
    assert levels.viewRange()[0] == pumps.viewRange()[0] == pytest.approx([540, 600], abs=1)


def test_a_level_close_to_its_trip_is_pointed_out(showing):
    safety = showing(load("two-tank", Profile), [14, 26.2, 14, 11, 5, 6]).header.safety
    assert "Near a trip" in safety.headline.text()
    assert safety.detail.text() == "level2: 27 cm"


def test_four_loops_with_awkward_names_stay_text_and_fit_a_small_screen(operate):
    g = [["1 / (10s + 1)" if i == j else "0.1 / (15s + 1)" for j in range(4)] for i in range(4)]
    plant = Plant(
        name="<h1>rig</h1>", g=g, outputs=MARKUP, inputs=[f"<i>{n}</i>" for n in range(4)]
    )
    operator, session = operate(plant, pi(4), (), period=0.5, speed=200)
    window = operator.window
    operator.type(window.loops.loops[2].setpoint, "-2")
    operator.type(window.simulation.amount, "0.5")
    operator.until(window.simulation.switch.buttons["On"].isChecked)
    operator.let_pass(300)
    run = operator.stop()

    assert run.record[MARKUP[2]][-1] == pytest.approx(-2, abs=0.01)
    assert run.record["<i>0</i>"][-1] < -0.2
    assert "Operator: <img src=x> & {0} → −2" in window.log.text.toPlainText()
    labels = window.findChildren(QLabel)
    assert {*column_names(session.setup.profile)[1:5], plant.name} <= {x.text() for x in labels}
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
    window.end(Ended("tripped", "a long reason " * 20, True, True))
    assert window.minimumSizeHint().width() <= 1350
    assert window.minimumSizeHint().height() <= 690


def test_a_completed_run_shows_every_sample_even_at_full_speed(operate):
    steps = [{"at": 0, "setpoint": {"lower": 12}}]
    operator, _ = operate(
        "cascade",
        Design(loops=(Loop(kp=0.5, ki=0.03),)),
        steps,
        duration=900,
        sim=True,
        speed=math.inf,
    )
    record = operator.result().record
    lows, _ = operator.state.history.envelope(0, 900, 10_000)
    assert np.array_equal(lows, list(record.columns.values()))
    assert operator.window.banner.title.text() == "COMPLETED"


def test_an_autotune_shows_its_phases_its_cycles_and_its_model(qtbot):
    options = {"sim": True, "gui": True, "speed": math.inf}
    with operating(lambda: autotune("two-tank", at=(14, 11), **options)) as op:
        tuned, window = op.result(), op.window
        assert window.loops is window.gains is None
        lines = [" ".join(part.text() for part in line) for line in window.phases.lines]
        events, pumps = tuned.record.events, "pump1 and pump2"
        began = max(event["t"] for event in events if event.get("name") == f"relay test of {pumps}")
        switches = sum(event["kind"] == "relay" and event["t"] >= began for event in events)
        assert switches > 2
        assert any(f"✓ Relay test of {pumps} {(switches - 1) // 2} cycle" in line for line in lines)
        assert window.fit.views.buttons["Confirmation"].isChecked()
        op.click(window.fit.views.buttons["Tests"])
        comparison, _ = window.fit.comparisons
        model = [event for event in events if event["kind"] == "model"][-1]
        assert np.array_equal(comparison.predicted.yData, model["predicted"]["level1"])
        gauge_noise = 0.03
        assert float(comparison.error.text().split()[2]) == pytest.approx(gauge_noise, rel=0.5)
