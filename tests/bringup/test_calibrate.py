import io
from pathlib import Path

import pytest

from tankloop.config.edit import edited
from tankloop.config.errors import InputError
from tankloop.config.files import load, source_text
from tankloop.config.profile import Profile
from tankloop.jobs.calibrate import calibrate
from tankloop.jobs.serve import serve
from tankloop.runtime.session.setup import set_up
from tests.support.links import PATIENT, example, still


@pytest.fixture
def rig(tmp_path):
    """A commented profile whose port does not exist."""
    path = tmp_path / "rig.toml"
    path.write_text(edited(source_text("two-tank"), example("rtu", timeout=PATIENT)))
    return path


@pytest.fixture
def piped(cli, rig, monkeypatch):
    def run(answers, *options):
        monkeypatch.setattr("sys.stdin", io.StringIO(answers))
        return cli("calibrate", rig, *options)

    return run


def points(rig, sensor=0):
    return load(rig, Profile).sensors[sensor].calibration


def user(*actions):
    """Types each text in turn, and does each other action on the way."""
    remaining = iter(actions)

    def ask(question):
        for action in remaining:
            if isinstance(action, str):
                return action
            action()
        raise EOFError

    return ask


def test_only_the_calibrated_lines_change(piped, rig):
    before = rig.read_text()
    outcome = piped("0 @ 120\n25 @ 8450\n\n\n\n1,25 V\n", "--json")
    assert outcome.status == 0
    assert outcome.json["sensors"] == {"level1": [[120, 0], [8450, 25]]}
    assert outcome.json["dead_zones"] == {"pump2": 1.25}
    after = rig.read_text().replace("dead_zone = 1.25\n", "")
    assert after.count("#") == before.count("#")
    pairs = zip(before.splitlines(), after.splitlines(), strict=True)
    assert sum(old != new for old, new in pairs) == 1


@pytest.mark.slow
def test_points_are_read_from_the_rig_and_the_pump_fills_the_tank(rig):
    """The real sensor gives 1000 + 200 per cm, which the profile does not know."""
    truth = still(example("rtu"), (4, 4))
    truth = truth.changed(
        sensors=[s.changed(calibration=[(1000, 0), (7000, 30)]) for s in truth.sensors],
        twin=truth.twin.changed(pumps=[p.changed(lag=0, delay=0) for p in truth.twin.pumps]),
    )
    with serve(truth) as served:
        fill = iter(["{level}", "pump1=12 for 1.5", "{level}", ""])

        def ask(question):
            assert served.outputs == (0, 0)
            return next(fill).format(level=served.levels["tank1"])

        calibrate(rig, sensors=["level1"], port=served.port, ask=ask)
    sensor = load(rig, Profile).sensors[0]
    assert sensor.to_value(1000 + 200 * 10) == pytest.approx(10, abs=0.1)
    assert load(rig, Profile).link.port != served.port


@pytest.mark.slow
def test_a_level_that_did_not_change_is_no_second_point(piped, rig):
    before = rig.read_text()
    with serve(example("rtu")) as served:
        outcome = piped("0\n20\n", "--port", served.port)
    assert outcome.status == 2
    assert "cannot be told from" in outcome.err
    assert rig.read_text() == before


@pytest.mark.parametrize(
    ("slip", "reason"),
    [
        ("abc", "not a number"),
        ("nan @ 5", "not a number"),
        ("15 mm @ 5000", "not a number in cm"),
        ("150 @ 5000", "outside valid"),
        ("15 @ 5,000", "fraction or thousands"),
        ("15 @ 9000", "only rise or only fall"),
        ("15 @ 100", "cannot be told"),
        ("pump9=3", 'no actuator "pump9"'),
        ("pump1=13", "outside its range"),
        ("pump1=3 for 1e9", "up to 600"),
        ("pump1=3 4 5", "to run a pump"),
    ],
)
def test_a_slip_is_refused_and_costs_nothing(piped, rig, slip, reason):
    outcome = piped(f"0 @ 100\n20 @ 7000\n{slip}\n10 @ 3500\n")
    assert reason in outcome.err
    assert points(rig) == ((100, 0), (3500, 10), (7000, 20))


def test_undo_and_a_repeated_level(piped, rig):
    piped("undo\n0 @ 100\n2 @ 7000\nundo\n20 @ 7000\n0 @ 110\n")
    assert points(rig) == ((110, 0), (7000, 20))


def test_a_sensor_may_fall_as_the_level_rises(piped, rig):
    assert piped("0 @ 9000\n25 @ 2000\n", "--sensor", "level2").status == 0
    assert points(rig, 1) == ((2000, 25), (9000, 0))


@pytest.mark.parametrize(
    ("answers", "doubt"),
    [
        ("0 @ 0\n21 @ 4000\n27 @ 9000\n", "off a straight line"),
        ("0 @ 0\n2 @ 600\n", "cover only 2 cm"),
        ("0 @ 0\n20 @ 60000\n", "beyond a uint16"),
    ],
)
def test_doubtful_points_get_a_warning(piped, answers, doubt):
    assert doubt in piped(answers).err


def test_ctrl_c_keeps_finished_sensors_and_shows_the_unfinished_points(rig, capsys):
    def interrupt():
        raise KeyboardInterrupt

    old = points(rig, 1)
    with pytest.raises(KeyboardInterrupt):
        calibrate(rig, ask=user("0 @ 1", "20 @ 7001", "", "0 @ 55", "3 @ 999", interrupt))
    assert (points(rig), points(rig, 1)) == (((1, 0), (7001, 20)), old)
    assert capsys.readouterr().err.endswith("type:\n0 @ 55\n3 @ 999\n")


def test_edits_made_meanwhile_are_kept(rig):
    def edit():
        rig.write_text(rig.read_text().replace("period = 0.1", "period = 0.2"))

    calibrate(rig, ask=user("0 @ 1", edit, "20 @ 7001"))
    assert load(rig, Profile).period == 0.2
    assert points(rig) == ((1, 0), (7001, 20))


def test_points_that_cannot_be_saved_are_shown(rig):
    with pytest.raises(InputError, match=r"calibration = \[\[1.0, 0.0\], \[7001.0, 20.0\]\]"):
        calibrate(rig, ask=user("0 @ 1", "20 @ 7001", rig.unlink))


def test_a_profile_in_minutes_stays_in_minutes(piped, rig):
    rig.write_text('time_unit = "min"\n' + rig.read_text())
    piped("0 @ 1\n20 @ 7001\n")
    assert (load(rig, Profile).time_unit, load(rig, Profile).period) == ("min", 0.1)


def test_no_answers_change_nothing(piped, rig):
    before = rig.read_bytes()
    outcome = piped("")
    assert (outcome.status, rig.read_bytes()) == (0, before)
    assert "unchanged" in outcome.out


def test_a_dead_zone_beyond_the_range_is_refused(piped):
    outcome = piped("12\n-1\n", "--pump", "pump1")
    assert outcome.status == 2
    assert outcome.err.count("Not taken") == 2


def test_a_dead_zone_is_measured_and_saved(piped, rig, monkeypatch):
    """On the twin, since the pulses take two minutes of wall time."""

    def on_the_twin(profile):
        pumps = [pump.changed(dead_zone=3) for pump in profile.twin.pumps]
        return set_up(profile.changed(twin=profile.twin.changed(pumps=pumps)), sim=True)

    monkeypatch.setattr("tankloop.bringup.driving.set_up", on_the_twin)
    outcome = piped("measure\n", "--pump", "pump2")
    assert outcome.status == 0, outcome.err
    assert load(rig, Profile).actuators[1].dead_zone == pytest.approx(3, abs=0.36)


def test_an_example_is_refused_before_any_question(cli):
    outcome = cli("calibrate", "two-tank")
    assert outcome.status == 2
    assert "tankloop init two-tank" in outcome.err
    assert not list(Path().iterdir())
