import shutil

import pytest

from tankloop.config.errors import TankloopError
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.jobs.autotune import autotune
from tankloop.jobs.report import report
from tests.support.pages import Page, as_if_killed, edit_summary, summary_of


@pytest.fixture(scope="module")
def first_autotune(tmp_path_factory):
    folder = tmp_path_factory.mktemp("autotune") / "tuned"
    autotune("two-tank", folder, at=(14, 11), sim=True)
    return folder


@pytest.fixture
def tuned(first_autotune, tmp_path):
    return shutil.copytree(first_autotune, tmp_path / "tuned")


def withdraw_design(folder):
    for name in "plant.toml", "design.toml":
        (folder / name).unlink()


@pytest.mark.slow
def test_an_autotune_shows_its_evidence(tuned):
    page = Page(report(tuned).page)
    assert page.sections == ["signals", "autotune", "design", "robustness", "events", "timing"]
    assert {"measured", "model", "The design, against its prediction"} <= {*page.labels}
    assert any("relay test of pump1" in label for label in page.labels)
    assert "the model that the design was made for" in page.text
    found = summary_of(tuned)["autotune"]["parameters"]
    gain = next(
        p for p in found if (p["input"], p["output"], p["name"]) == ("pump2", "level1", "gain")
    )
    shown, _, error, unit = page.row("pump2", "level1")[2].split()
    assert float(shown) == pytest.approx(gain["value"], rel=0.01)
    assert float(error) == pytest.approx(gain["error"], rel=0.06)
    assert unit == "cm/V"


def test_a_refusal_gives_its_reason_and_no_design(tmp_path):
    rig = load("two-tank", Profile)
    pumps = [rig.twin.pumps[0], rig.twin.pumps[1].changed(gain=1e-9)]
    with pytest.raises(TankloopError):
        autotune(rig.changed(twin=rig.twin.changed(pumps=pumps)), tmp_path, at=(14, 11), sim=True)
    page = Page(report(tmp_path).page)
    assert summary_of(tmp_path)["reason"].splitlines()[0] in page.text
    assert "Refused:" in page.text
    assert "No design is offered" in page.text
    assert not {"design", "robustness"} & {*page.sections}


def test_a_fit_that_was_refused_is_marked(tuned):
    withdraw_design(tuned)
    edit_summary(tuned, ending="failed", reason="the confirmation failed.")
    assert "Not to be used" in Page(report(tuned).page).text


def test_a_killed_autotune_shows_the_phases_that_it_reached(tuned):
    withdraw_design(tuned)
    as_if_killed(tuned, 600)
    edit_summary(tuned, "autotune")
    page = Page(report(tuned).page)
    assert "reaching the operating point" in page.text
    assert "confirming" not in page.text


@pytest.mark.slow
def test_autotunes_overlay_each_other_and_runs(tuned, first_autotune, folder):
    written = report(tuned, folder, first_autotune, figures=["svg"])
    assert {"report-model.svg", "report-model-2.svg", "report-steps.svg"} <= {
        path.name for path in written.figures
    }
