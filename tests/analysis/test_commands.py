"""`tankloop analyze` and `tankloop compare`, as a user types them."""

import sys
from pathlib import Path

import pytest
from rich.text import Text

from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.jobs.analyze import analyze
from tankloop.tuner.methods import METHODS

WOOD_BERRY = "wood-berry", "wood-berry-printed"
TANK_LOOPS = "[[loop]]\nkp = {0}\nki = 0.1\n" * 2


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def test_analyze_prints_every_part_and_ends_with_the_verdict(cli):
    outcome = cli("analyze", *WOOD_BERRY, "--steps", "0,80", "--end", 200)
    tables, verdict = outcome.out.split("Verdict")
    assert outcome.status == 0
    for text in "2.009", "Niederlinski", "Ms = 2.04", "μ upper", "disk", "+20%", "12.29", "306.6":
        assert text in tables
    assert "The design is stable" in verdict


def test_analyze_as_json(cli):
    found = cli("analyze", *WOOD_BERRY, "--weight", "0.5", "--json").json
    peaks = found["robustness"]["peaks"]
    assert (found["rating"], found["stability"]["stable"]) == ("adequate", True)
    assert peaks["sigma_wt"] == pytest.approx(peaks["mt"] / 2)
    assert found["scores"]["iae"] == pytest.approx(12.3, rel=0.01)


@pytest.mark.parametrize(
    ("g", "kind"),
    [
        ('[["1/(s+1)", "2/(s+1)"]]', "non-square"),
        ('[["1/(s+1)", "2/(s+1)"], ["2/(s+1)", "4/(s+1)"]]', "singular"),
        ('[["1/(s-1)"]]', "unstable"),
        ('[["1/s^2"]]', "unstable"),
    ],
)
def test_an_untunable_plant_is_described_but_not_tuned(cli, g, kind):
    plant = write("plant.toml", f"g = {g}")
    described, compared = cli("analyze", plant), cli("compare", plant)
    assert (described.status, compared.status) == (0, 2)
    assert f"plant is {kind}" in described.out
    assert f"plant is {kind}" in compared.err


def test_a_rig_is_analysed_at_its_designs_levels_with_its_sampling_delay(cli):
    cli("tune", "two-tank", "--at", "12,10", "--method", "simplified", "-o", "design.toml")
    found = analyze("two-tank", "design.toml")
    assert found.model.operating_point.outputs == (12, 10)
    assert found.model.g[0][0].delay >= found.period > 0
    assert "level1 = 20, level2 = 18" in cli("analyze", "two-tank", "design.toml", "--at=20,18").out


def test_names_stay_text(cli):
    plant = write("plant.toml", 'name = "[red]x\\u001b[2J"\noutputs = ["[b]y"]\ng = [["1/(s+1)"]]')
    out = cli("analyze", plant).out
    assert "[red]x" in out
    assert "[b]y" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("analyze", "two-tank"), "Give --at level1,level2"),
        (("analyze", "two-tank", "--at", "14,11", "--at", "12,10"), "one set of levels"),
        (("analyze", "wood-berry", "--at", "1,2"), "--at is for a rig"),
        (("analyze", "wood-berry", "--end", "10"), "applies to a design"),
        (("analyze", "wood-berry", "hvac-printed"), "the design is 4 × 4"),
        (("analyze", *WOOD_BERRY, "--weight", "1/s"), "--weight must be stable"),
        (("compare", "wood-berry", "hvac-printed"), "hvac-printed: the design is 4 × 4"),
        (("compare", "wood-berry", "--methods", "simplifed"), 'Did you mean "simplified"'),
        (("compare", "wood-berry", "--methods", "none"), "nothing to compare"),
        (("compare", "wood-berry", "--ms", "0.9"), "above 1"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.slow
def test_compare_runs_every_method_at_equal_ms_and_leaves_a_given_design_alone(cli):
    found = cli("compare", *WOOD_BERRY, "--ms", 1.8, "--json").json
    *tuned, given = found["entries"]
    assert [entry["name"] for entry in tuned] == list(METHODS)
    assert [entry["peaks"]["ms"] for entry in tuned] == pytest.approx([1.8] * len(tuned), abs=0.03)
    assert given["peaks"]["ms"] == pytest.approx(2.04, rel=0.01)
    assert all(entry["scores"]["timing"] == found["timing"] for entry in found["entries"])
    assert "Follows set points best: optimal" in found["verdict"]


def test_a_failed_method_and_an_unstable_design_keep_their_rows(cli):
    wrong = write("wrong.toml", TANK_LOOPS.format(1))
    outcome = cli("compare", "quadruple-tank-non-min-phase", wrong, "--methods", "simplified,blt")
    rows = {line.split()[0]: line.split()[1:] for line in outcome.out.splitlines() if line.strip()}
    assert (outcome.status, rows["blt"][0], rows[wrong][0]) == (0, "failed", "unstable")
    assert "ultimate gain" in " ".join(rows["blt:"])


def test_nothing_stable_to_compare_is_untrustworthy(cli):
    wrong = write("wrong.toml", TANK_LOOPS.format(1))
    assert cli("compare", "quadruple-tank-non-min-phase", wrong, "--methods", "none").status == 4


def test_designs_are_compared_on_a_plant_that_no_method_takes(cli):
    plant = write("plant.toml", 'g = [["1/(s-0.01)", "0"], ["0", "1/s"]]')
    designs = [write(f"{kp}.toml", TANK_LOOPS.format(kp)) for kp in (1, 3)]
    outcome = cli("compare", plant, *designs)
    assert "unstable" in outcome.err
    assert "Follows set points best: 3.toml" in outcome.out


def test_a_narrow_terminal_splits_the_table_and_no_name(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = cli("compare", *WOOD_BERRY, "--methods", "none").out
    lines = Text.from_ansi(out).plain.splitlines()
    assert max(map(len, lines)) <= 60
    assert sum(line.startswith(" wood-berry-printed ") for line in lines) > 1


@pytest.mark.parametrize("command", [("analyze",), ("compare", "--methods", "none")])
def test_a_report_is_written_but_over_no_other_file(cli, command):
    outcome = cli(*command, *WOOD_BERRY, "--report", "page.html", "--json")
    assert outcome.json["name"] == load("wood-berry", Plant).name
    assert "<svg" in Path("page.html").read_text(encoding="utf-8")
    refused = cli(*command, *WOOD_BERRY, "--report", write("mine.html", "notes"))
    assert (refused.status, refused.out, Path("mine.html").read_text()) == (2, "", "notes")
