"""A twin's parameters from a log, against closed forms and scipy's integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.files import load, source_text
from tankloop.config.hydraulics.trim import linearise, trim
from tankloop.config.profile import Profile
from tankloop.config.variation import varied
from tankloop.jobs.fit_twin import fit_twin
from tankloop.rig.simulated.twin import TwinRig
from tankloop.tuner.identification import Data
from tests.support.records import pump_test, random_steps, save_csv

ROOT = np.sqrt(2 * 981)
TANK = """# My bench
period = 1.0
sensor = [{ name = "level" }]
actuator = [{ name = "pump", range = [0, 10] }]

[[twin.tank]]
name = "tank"
area = 50.0       # measured
height = 60.0

[[twin.outlet]]
tank = "tank"
area = 0.1        # a guess

[[twin.pump]]
actuator = "pump"
to = "tank"
gain = 2.0

[[twin.gauge]]
sensor = "level"
tank = "tank"
"""


def integrated(slopes, start, inputs, period):
    levels = [np.array(start, dtype=float)]
    for u in inputs[:-1]:
        levels.append(solve_ivp(slopes, (0, period), levels[-1], args=(u,), rtol=1e-7).y[:, -1])
    return np.array(levels)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A tank with an outlet of 0.17 cm², and a pump of 4.5 ml/s a volt above 1.5 V."""
    folder, rng = tmp_path_factory.mktemp("tank"), np.random.default_rng(0)
    (folder / "rig.toml").write_text(TANK)
    inputs = 5.5 + 3 * random_steps(rng, 500, 1, 50)[:, 0]
    levels = integrated(
        lambda t, h, u: (4.5 * (u - 1.5) - 0.17 * ROOT * np.sqrt(h)) / 50, [9], inputs, 2
    )
    readings = levels + rng.normal(0, 0.03, levels.shape)
    save_csv(folder / "log.csv", Data(2 * np.arange(500), inputs, readings, ("pump",), ("level",)))
    return folder


def values(result):
    return {each.name: each.value for each in result.parameters}


def test_one_tank(folder):
    result = fit_twin(folder / "log.csv", folder / "rig.toml", folder / "new.toml")
    truth = {"outlet.tank.area": 0.17, "pump.pump.gain": 4.5, "pump.pump.dead_zone": 1.5}
    for each in result.parameters:
        if each.name in truth:
            assert each.fixed
            assert abs(each.value - truth[each.name]) < 4 * each.error < 0.05 * each.value
    assert "The data do not fix tank.tank.area" in result.notes[-1]
    text = (folder / "new.toml").read_text()
    assert text.startswith("# The twin was fitted to log.csv")
    assert all(kept in text for kept in ("# My bench", "area = 50.0       # measured", "# a guess"))
    twin = load(folder / "new.toml", Profile).twin
    assert twin == result.profile.twin
    assert twin.tanks[0].level == 0
    assert twin.gauges[0].noise == pytest.approx(0.03, rel=0.15)


def test_a_kept_parameter_sets_the_scale_of_the_rest(folder):
    profile = load(folder / "rig.toml", Profile)
    result = fit_twin(folder / "log.csv", profile, keep="pump.gain")
    assert result.profile.twin.pumps[0].gain == 2
    assert values(result)["tank.tank.area"] == pytest.approx(50 * 2 / 4.5, rel=0.02)


def test_words_that_match_nothing(folder):
    with pytest.raises(InputError, match=r'--keep "valve" matches no parameter.*outlet.tank.area'):
        fit_twin(folder / "log.csv", folder / "rig.toml", keep=["valve"])


@pytest.mark.slow
def test_swapped_columns_are_refused(folder):
    with pytest.raises(UntrustworthyError, match="cannot follow level"):
        fit_twin(folder / "log.csv", folder / "rig.toml", folder / "no.toml", inputs=3, outputs=2)
    assert not (folder / "no.toml").exists()


@pytest.mark.slow
def test_two_tanks_by_name_in_any_order(tmp_path):
    true = varied(load("two-tank", Profile), 40, 1)
    log = save_csv(tmp_path / "log.csv", pump_test(true, 1, rows=700, period=1))
    result = fit_twin(log, "two-tank", inputs=["pump2", "pump1"], outputs=["level2", "level1"])
    found, wanted = (linearise(profile, [12, 10]) for profile in (result.profile, true))
    s = 1j * np.geomspace(1e-3, 0.05, 8)
    assert found.response(s) == pytest.approx(wanted.response(s), rel=0.05)


@pytest.mark.slow
def test_an_overflow_and_a_clipped_bent_sensor_in_the_shape_of_the_benchmark(tmp_path):
    def slopes(t, h, u):
        upper, lower = np.sqrt(h) * ROOT * [0.03, 0.028]
        spill = max(1.9 * u - upper, 0) if h[0] >= 30 else 0
        rise = (upper + 0.7 * spill - lower) / 15
        return (1.9 * u - upper - spill) / 11, min(rise, 0) if h[1] >= 30 else rise

    def record(seed):
        inputs = 2.8 + 2.4 * random_steps(np.random.default_rng(seed), 400, 1, 9)[:, 0]
        h = integrated(slopes, [18, 15], inputs, 4)[:, 1].clip(0, 30)
        return inputs, np.minimum(0.4 * h * (1 - 0.3 * (1 - h / 30)) + 0.5, 10)

    (u_fit, y_fit), (u_test, y_test) = record(1), record(2)
    rows = [
        f"{a:.4f},{b:.4f},{c:.2f},{d:.2f},,\n" for a, b, c, d in np.c_[u_fit, u_test, y_fit, y_test]
    ]
    log = tmp_path / "data.csv"
    log.write_text('"uEst","uVal","yEst","yVal","Ts",\n' + "".join(rows).replace(",,", ",4,", 1))
    columns = {"inputs": "uEst", "outputs": "yEst", "validate_inputs": 2, "validate_outputs": 4}
    result = fit_twin(log, "cascaded-tanks", period=4, **columns)
    assert result.validation.figures[0].rmse < 0.03 * np.std(y_test)
    assert values(result)["tank.upper.overflow_share"] == pytest.approx(0.7, abs=0.05)


def test_trim_and_linearisation_follow_a_bent_gauge(tmp_path):
    (tmp_path / "rig.toml").write_text(
        source_text("cascaded-tanks").replace("clip", "bow = -0.15, clip")
    )
    profile = load(tmp_path / "rig.toml", Profile)
    (holding,) = trim(profile, [4.0]).inputs

    def settled(command):
        rig = TwinRig(profile)
        rig.write([command])
        return rig.read(8000)[0]

    assert settled(holding) == pytest.approx(4, abs=1e-3)
    slope = (settled(holding + 0.01) - settled(holding - 0.01)) / 0.02
    assert linearise(profile, [4.0]).dc_gain.item() == pytest.approx(slope, rel=1e-3)
