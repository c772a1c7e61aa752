import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.plant import Plant
from tankloop.jobs.analyze import analyze
from tankloop.jobs.compare import compare
from tankloop.jobs.report import report_findings
from tankloop.reporting.analyses.text import analysis_parts
from tests.support.pages import Page

UNSTABLE = Design(name="wild", loops=(Loop(kp=5, ki=1), Loop(kp=-5, ki=-1)))


@pytest.fixture
def page_of(tmp_path):
    return lambda result: Page(report_findings(result, tmp_path / "page.html").page)


def test_an_analysis_has_curves_the_verdict_and_every_table(page_of):
    analysis = analyze("wood-berry", "wood-berry-printed")
    page = page_of(analysis)
    assert page.sections == ["step-responses", "robustness", "plant", "design"]
    assert {"Step on y2", "Load on u1", "time (min)", "frequency (rad/min)"} <= {*page.labels}
    assert all(line in page.text for line in analysis.verdict.splitlines())
    tables = [part for part in analysis_parts(analysis) if not isinstance(part, str)]
    assert all(list(row) in page.rows for table in tables for row in table.rows)
    assert "12.8 exp(−s) (16.7s + 1)" in page.text


def test_an_unstable_design_has_a_verdict_and_no_responses(page_of):
    page = page_of(analyze("wood-berry", UNSTABLE))
    assert page.sections == ["plant", "design"]
    assert "The design is unstable" in page.text


@pytest.mark.parametrize(
    "g",
    [
        [["2"]],
        [["1 / s", "1 / (s + 1)"], ["0", "1 / (s - 1)"]],
        [["1 / (s + 1)", "2 / (s + 1)"], ["1 / (s + 1)", "2 / (s + 1)"]],
        [["1 / (s + 1)", "2 / (3s + 1)", "exp(-s) - 2 exp(-4s)"], ["1", "0", "1 / (s + 1)"]],
        [[f"{1 + 4 * (i == j)} / ({i + j + 1}s + 1)" for j in range(5)] for i in range(5)],
    ],
    ids=["gain", "unstable", "singular", "non-square", "5x5"],
)
def test_any_plant_alone(page_of, g):
    analysis = analyze(Plant(g=g))
    page = page_of(analysis)
    assert page.sections == ["plant"]
    assert analysis.verdict.splitlines()[0] in page.text


def test_a_loop_that_never_reaches_its_set_point(page_of):
    plant, design = Plant(g=[["2 exp(-s) / (5s + 1)"]]), Design(loops=(Loop(kp=0.5),))
    assert "Step on y1" in page_of(analyze(plant, design)).labels


def test_a_comparison_draws_the_stable_designs_and_lists_them_all(page_of):
    comparison = compare("wood-berry", "wood-berry-printed", UNSTABLE, methods=["blt"])
    page = page_of(comparison)
    assert {"blt", "wood-berry-printed"} <= {*page.labels}
    assert "wild" not in page.labels
    assert page.row("wild")[1] == "unstable"
    assert all(line in page.text for line in comparison.verdict.splitlines())


@pytest.mark.slow
def test_the_commands_write_their_pages(cli, tmp_path):
    assert cli("analyze", "wood-berry", "--report", "a.html").status == 0
    given = "wood-berry", "wood-berry-printed", "--methods", "none"
    assert cli("compare", *given, "--report", "c.html").status == 0
    assert Page(tmp_path / "a.html").sections == ["plant"]
    assert "step-responses" in Page(tmp_path / "c.html").sections
