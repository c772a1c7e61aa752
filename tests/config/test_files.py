import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.config.design import Design
from tankloop.config.errors import InputError, TankloopWarning
from tankloop.config.experiment import Experiment
from tankloop.config.files import dumps, example_names, load, load_any, loads, save, source_text
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile

PLANT = 'name = "Föhn"\ng = [["2 / (s² + 3s + 1)"]]\n'
LOOP = "[[loop]]\nkp = 1\n"


@pytest.mark.parametrize("name", example_names())
def test_examples_round_trip(name):
    value = load_any(name)
    assert loads(dumps(value), type(value)) == value


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    path = tmp_path / "plant.toml"
    path.write_bytes(PLANT.replace("\n", ending).encode(encoding))
    assert load(path, Plant) == loads(PLANT, Plant)


def test_a_windows_code_page_is_read_and_mentioned(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_bytes(PLANT.encode("cp1252"))
    with pytest.warns(TankloopWarning, match="Windows-1252"):
        assert load(path, Plant) == loads(PLANT, Plant)


def test_keys_and_keywords_ignore_case():
    design = loads('Time_Unit = "MIN"\nstructure = "Inverted"\n[[Loop]]\nKp = 2', Design)
    assert (design.time_unit, design.structure, design.loops[0].kp) == ("min", "inverted", 2)
    shouted = source_text("two-tank").replace('"modbus-rtu"', '"Modbus-RTU"')
    assert loads(shouted, Profile) == load("two-tank", Profile)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (Design, "[[loop]]\nkp = 1\nkii = 2", 'loop 1: unknown key "kii". Did you mean "ki"'),
        (Design, "[[loops]]\nkp = 1", 'Did you mean "loop"'),
        (Design, "[[loop]]\nki = 1", '"kp" is missing'),
        (Design, "[[loop]]\nkp = nan", "finite"),
        (Design, "[[loop]]\nkp = true", "should be a number"),
        (Design, "[[loop]]\nkp = 0,4", "decimal point"),
        (Design, LOOP + "kd = 1", "improper"),
        (Design, "pairing = [1, 1]\n" + LOOP * 2, "each input number"),
        (Design, 'decoupler = [["1"]]\n' + LOOP * 2, "1 × 1, but 2"),
        (Design, 'structure = "inverted"\ndecoupler = [[1, 2], [0.5, 1]]\n' + LOOP * 2, "solution"),
        (Design, "format = 2\n" + LOOP, "Upgrade"),
        (Design, PLANT, "this is a plant, but a design belongs here"),
        (Plant, 'g = [["1", "exp(2s)"]]', "g row 1, column 2: .* not causal"),
        (Plant, 'g = [["s + 1"]]', "improper"),
        (Plant, 'g = [["1", "1"], ["1"]]', "row 2 has 1"),
        (Plant, 'g = [["exp(-1e9s)"]]', "limit of 30 days"),
        (Plant, f"g = {[[1] * 17] * 17}", "limit of 16"),
        (Plant, "g = " + "[" * 5000, "nest too deeply"),
        (Plant, 'inputs = ["a"]\noutputs = ["a"]\ng = [[1]]', "used twice"),
        (Plant, "", "empty"),
        (Experiment, "duration = 5\n[[step]]\nat = 6", "never happen"),
        (Experiment, "duration = 5\n[[step]]\nsetpoint = { a = 1 }", '"at" is missing'),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_files_name_the_cause(kind, text, message):
    with pytest.raises(InputError, match=message):
        loads(text, kind)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trip_high = 27.0", "trip_high = 35", 'sensor "level1": trip_high = 35 .* never trip'),
        ("safe = 0.0", "safe = 13", "outside range"),
        ("baud", "buad", 'link: unknown key "buad". Did you mean "baud"'),
        ('"modbus-rtu"', '"modbus"', "Did you mean"),
        ("[10000, 30.0]]", "[5000, 20], [10000, 10]]", "only rise or only fall"),
        ('to = "tank1"', 'to = "tank7"', 'no tank "tank7"'),
        ('sensor = "level2"', 'sensor = "level1"', "exactly one"),
    ],
)
def test_bad_profiles_name_the_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        loads(source_text("two-tank").replace(old, new, 1), Profile)


@given(st.sampled_from(example_names()), st.data())
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused(name, data):
    lines = source_text(name).splitlines()
    index = data.draw(st.integers(0, len(lines) - 1))
    junk = data.draw(st.sampled_from(["-1", "0", '""', "[]", "[[]]", "{}", "true", "1e308", "[1]"]))
    lines[index] = f"{lines[index].partition('=')[0]}= {junk}" if "=" in lines[index] else ""
    kind = type(load_any(name))
    try:
        value = loads("\n".join(lines), kind)
    except InputError:
        return
    assert loads(dumps(value), kind) == value


def test_an_oversized_file_is_refused(tmp_path):
    path = tmp_path / "big.toml"
    path.write_text("#" * 1_000_001)
    with pytest.raises(InputError, match="limit of 1 MB"):
        load(path, Plant)


def test_saving_never_replaces_a_file_unasked(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        save(load("hvac", Plant), path)
    assert path.read_text() == "mine"


def test_time_units_convert():
    design = loads('time_unit = "min"\n' + LOOP + 'ki = 6\nkd = 2\nfilter = "1/(s+1)"', Design)
    in_seconds = design.in_unit("s").loops[0]
    assert in_seconds.feedback(0.01j) == pytest.approx(design.loops[0].feedback(0.6j))
    assert load("wood-berry-steps", Experiment).in_unit("s").steps[1].at == 4800
    rig = loads('time_unit = "min"\n' + source_text("two-tank"), Profile).in_seconds()
    assert (rig.period, rig.safety.grace, rig.safety.retry) == (6, 120, 10)


def test_calibration_is_piecewise_linear_with_its_ends_extended():
    sensor = load("two-tank", Profile).sensors[0]
    sensor = sensor.changed(calibration=[[300, 0], [100, 30], [200, 10]])
    assert [sensor.to_value(raw) for raw in (50, 150, 250, 400)] == [40, 20, 5, -10]
    assert [sensor.to_raw(value) for value in (40, 20, 5, -10)] == [50, 150, 250, 400]


def test_a_tilde_is_the_home_folder_or_else_part_of_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    plant = loads(PLANT, Plant)
    for name, place in ("~/plant.toml", "home/plant.toml"), ("~$plant.toml", "~$plant.toml"):
        save(plant, name)
        assert load(name, Plant) == load(tmp_path / place, Plant) == plant
