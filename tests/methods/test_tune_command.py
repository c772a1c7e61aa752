from pathlib import Path

import pytest
from pytest import approx

from tankloop.config.design import Design
from tankloop.config.files import load


def test_it_prints_and_writes_the_design(cli):
    outcome = cli("tune", "wood-berry", "--lambda", "2.91,4.11", "-o", "design.toml")
    assert outcome.status == 0
    assert "9.964" in outcome.out and "d12 = 1.477 (16.7s + 1) exp(-2s) / (21s + 1)" in outcome.out
    design = load("design.toml", Design)
    assert [loop.kp for loop in design.loops] == approx([0.4, -0.119], rel=0.005)
    assert design.origin["method"] == "simplified"


def test_json_holds_the_figures_and_nothing_is_written_unasked(cli):
    found = cli("tune", "vinante-luyben", "--lambda", "0.7,0.4", "--json").json
    assert [loop["tau_i"] for loop in found["loops"]] == approx([6.637, 8.223], rel=0.005)
    figures = [found[key] for key in ("ms", "noise_gain", "rho_wt", "sigma_wt")]
    assert figures == approx([2.07, 6.87, 0.478, 0.597], rel=0.01)
    assert not list(Path().iterdir())


def test_sequential_shows_its_models_and_order(cli):
    out = cli("tune", "niederlinski-2", "--method", "sequential", "--cancel", "1:2").out
    assert "order: 1, 2" in out and "g22 = 2.4" in out and "d21 = 0" in out


def test_a_rig_is_tuned_at_its_levels(cli):
    arguments = "two-tank", "--at", "14,11", "--method", "simplified"
    found = cli("tune", *arguments, "-o", "design.toml", "--json").json
    assert [(loop["output"], loop["input"]) for loop in found["loops"]] == [
        ("level1", "pump1"),
        ("level2", "pump2"),
    ]
    assert load("design.toml", Design).operating_point.outputs == (14, 11)
    assert "keep the actuators calm" in found["origin"]["notes"][0]


def test_a_rigs_figures_are_those_that_analyze_gives(cli):
    tuned = cli("tune", "two-tank", "--at", "14,11", "--lambda", "1", "-o", "d.toml", "--json").json
    analysed = cli("analyze", "two-tank", "d.toml", "--json").json
    assert tuned["ms"] == approx(analysed["robustness"]["peaks"]["ms"], rel=1e-3)


def test_levels_that_cannot_be_held_are_refused_with_the_range(cli):
    outcome = cli("tune", "two-tank", "--at", "25,5", "-o", "design.toml")
    assert outcome.status == 2
    assert "cannot hold" in outcome.err and "level1 can be held from" in outcome.err
    assert not Path("design.toml").exists()


def test_an_unstable_design_is_never_written(cli):
    Path("design.toml").write_text("kept")
    outcome = cli("tune", "wood-berry", "--lambda", "0.01", "--loop-delays", "0.1", "--force",
                  "-o", "design.toml")  # fmt: skip
    assert (outcome.status, outcome.out) == (4, "")
    assert "unstable" in outcome.err
    assert Path("design.toml").read_text() == "kept"


def test_a_fragile_design_is_written_with_a_warning(cli):
    outcome = cli("tune", "wood-berry", "--lambda", "1", "-o", "design.toml")
    assert outcome.status == 0 and "fragile" in outcome.err
    assert Path("design.toml").exists()


def test_a_design_that_shakes_the_pumps_warns(cli):
    outcome = cli("tune", "two-tank", "--at", "14,11", "--lambda", "0.2")
    assert outcome.status == 0 and "sensor noise will shake pump" in outcome.err


def test_a_file_is_replaced_only_with_force(cli):
    Path("design.toml").write_text("kept")
    arguments = "tune", "wood-berry", "--lambda", "5", "-o", "design.toml"
    assert cli(*arguments).status == 2
    assert Path("design.toml").read_text() == "kept"
    assert cli(*arguments, "--force").status == 0
    assert load("design.toml", Design).size == 2


@pytest.mark.parametrize(
    ("g", "kind"),
    [
        ('[["1/(s+1)", "2/(s+1)"], ["2/(s+1)", "4/(3s+1)"]]', "singular"),
        ('[["1/(s+1)", "2/(s+1)"]]', "non-square"),
        ('[["1/(s-1)"]]', "unstable"),
        ('[["1/s"]]', "integrating"),
    ],
)
def test_a_plant_that_cannot_be_tuned_is_named_for_what_it_is(cli, g, kind):
    Path("plant.toml").write_text(f"g = {g}")
    outcome = cli("tune", "plant.toml", "--method", "simplified")
    assert outcome.status == 2 and kind in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("two-tank", "--at"),
        ("two-tank --at 14", "one level for each"),
        ("two-tank --at 14,11 --at 10,9 --method blt", "more than one --at"),
        ("wood-berry --at 1,1", "--at is for a rig"),
        ("wood-berry --method simplfied", '"simplified"'),
        ("wood-berry --lambda 1,2,3", "3 numbers"),
        ("wood-berry --lambda 0", "above 0"),
        ("wood-berry --lambda 1e300", "out of all scale"),
        ("wood-berry --lambda fast", "takes numbers"),
        ("wood-berry --lambda 3 --ms 1.5", "Give one"),
        ("wood-berry --method blt --lambda 3", "does not take --lambda"),
        ("wood-berry --method blt --ms 0.9", "above 1"),
        ("wood-berry --method blt --pairing 1,1", "each input number"),
        ("wood-berry --method blt --decoupler inverse", '"inverted"'),
        ("wood-berry --method blt --weight 1/(s-1)", "stable"),
        ("wood-berry --method imc-filter --gamma 2", "from 0 to 1"),
        ("wood-berry --method sequential --cancel 12", "pairs such as"),
        ("wood-berry --travel-factor 2", "needs --improve"),
    ],
)
def test_bad_options_name_the_mend(cli, arguments, message):
    outcome = cli("tune", *arguments.split())
    assert outcome.status == 2 and message in outcome.err
