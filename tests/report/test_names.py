"""Whatever a user calls things, it stays text."""

import re
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from tankloop.config.errors import TankloopWarning
from tankloop.jobs.analyze import analyze
from tankloop.jobs.report import report, report_findings
from tankloop.reporting.runs.matlab import identifiers
from tests.support.pages import Page, add_events, recorded, two_tank
from tests.support.runs import TANK_PI, experiment

NAMES = {
    "level1": "<b>$x^$</b>",
    "level2": "=уровень&amp;",
    "pump1": "_p'1\"",
    "pump2": "水泵",
    "two-tank rig": "</title><script>document.title=1</script>",
    "V": "$\\a",
}
LABEL = '_"><img src=x> $1 $2'


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    steps = experiment(20, {"at": 0, "setpoint": {NAMES["level1"]: 14, NAMES["level2"]: 11}})
    design = TANK_PI.changed(name="<i>mine</i>", origin={"<u>": "</p>"})
    folder = recorded(tmp_path_factory.mktemp("named"), two_tank(**NAMES), design, steps)
    add_events(folder, {"t": 3, "kind": "<s>", "text": "\x00\x1b</td><hr>"})
    return folder


def require_text_only(page):
    assert not {"b", "i", "u", "s", "hr", "img", "script"} & {tag for tag, _ in page.elements}
    assert not any(key == "src" for _, attributes in page.elements for key in attributes)


def test_names_in_a_runs_page_figures_and_data(named):
    written = report(named, labels=[LABEL], figures=["svg"], mat=True)
    page = Page(written.page)
    require_text_only(page)
    assert all(name in page.text for name in (*NAMES.values(), "<i>mine</i>", "</td><hr>"))

    drawn = " ".join(ElementTree.parse(written.figures[0]).getroot().itertext())
    for name in LABEL, *(NAMES[key] for key in ("level1", "level2", "pump1", "pump2", "V")):
        assert name in drawn
        assert name in " ".join(page.labels)

    data = loadmat(written.data, simplify_cells=True)
    variables = dict(zip(data["about"]["names"], data["about"]["variables"], strict=True))
    assert data[variables[f"{NAMES['level2']}_sp"]][-1] == 11
    assert all(len(data[name]) == 201 for name in variables.values())


@pytest.mark.slow
def test_names_in_an_analysis(tmp_path):
    analysis = analyze(two_tank(**NAMES), TANK_PI.changed(name=LABEL), at=(14, 11))
    page = Page(report_findings(analysis, tmp_path / "page.html").page)
    require_text_only(page)
    assert {LABEL, f"Step on {NAMES['level1']}"} <= {*page.labels}


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_a_letter_beyond_the_usual_font_is_borrowed_from_another(folder):
    written = report(folder, labels=["\N{MATHEMATICAL FRAKTUR CAPITAL A}"], figures=["pdf"])
    fonts = set(re.findall(rb"/BaseFont /(\S+)", written.figures[0].read_bytes()))
    assert {name for name in fonts if not re.search(rb"DejaVuSans|LastResort", name)}


@pytest.mark.slow
def test_a_letter_that_no_font_has_is_warned_of_in_a_png(folder):
    with pytest.warns(TankloopWarning, match="no installed font has"):
        report(folder, labels=["\U000e01f5"], figures=["png"])


def test_matlab_names_stay_as_close_as_they_can():
    texts = ["level 1", "level_1", "Füllstand", "=end", "2nd", "_x", "水", "泵", "水_sp"]
    expected = "level_1_2 level_1 Fullstand s_end s_2nd x s s_2 s_sp"
    assert identifiers(texts, "s") == expected.split()


@given(st.lists(st.text(max_size=80) | st.text("a_2", max_size=4) | st.just("a" * 70)))
def test_matlab_names_are_valid_and_distinct(texts):
    names = identifiers(texts, "s")
    assert len(set(names)) == len(texts)
    assert all(re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,62}", name) for name in names)
