import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from scipy.io import loadmat

from tankloop.jobs.report import report
from tests.support.pages import recorded


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_figures_and_data_are_written_and_may_be_written_again(cli, folder):
    arguments = "report", "run", "--figures", "SVG,pdf", "--figures", "png", "--mat", "--json"
    written = cli(*arguments).json
    assert len(written["figures"]) == 9
    assert ElementTree.parse(folder / "report-signals.svg").getroot().tag.endswith("svg")
    assert imread(folder / "report-steps.png").shape[1] == 2000
    pdf = (folder / "report-robustness.pdf").read_bytes()
    assert pdf.startswith(b"%PDF-")
    assert pdf[int(pdf.split()[-2]) :].startswith(b"xref")

    data = loadmat(folder / "report.mat", simplify_cells=True)
    samples = np.genfromtxt(folder / "samples.csv", delimiter=",", names=True)
    for name in samples.dtype.names:
        np.testing.assert_array_equal(data[name], samples[name])
    assert list(data["about"]["units"]) == ["s", "cm", "cm", "cm", "cm", "V", "V"]
    assert data["about"]["origin"] == "simulation"

    before = contents(folder)
    assert cli(*arguments).json == written
    assert contents(folder) == before


@pytest.mark.slow
def test_several_folders_give_a_struct_each(folder, tmp_path):
    other = recorded(tmp_path / "2nd try", seed=5)
    data = loadmat(report(folder, other, out=tmp_path / "new" / "both.html", mat=True).data)
    assert (
        data["run"]["level1"][0, 0].shape == data["run_2nd_try"]["level1"][0, 0].shape == (1501, 1)
    )


@pytest.mark.parametrize("name", ["report.html", "report.mat", "report-steps.png"])
def test_a_users_file_is_never_replaced_and_nothing_is_written(cli, folder, name):
    (folder / name).write_text("my lab notes")
    before = contents(folder)
    outcome = cli("report", "run", "--figures", "png", "--mat")
    assert outcome.status == 2
    assert f"{name} exists and is not from an earlier report" in outcome.err
    assert contents(folder) == before


def test_a_users_page_that_quotes_a_figure_is_still_theirs(cli, folder):
    figure = report(folder, figures=["svg"]).figures[0].read_text(encoding="utf-8")
    (folder / "mine.html").write_text(f"<html><body>{figure}</body></html>", encoding="utf-8")
    assert cli("report", "run", "-o", "run/mine.html").status == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "no such folder"),
        (["."], "These are: run"),
        (["run/samples.csv"], "Name the folder: run"),
        (["run", "./run"], "named twice"),
        (["run", "-o", "run/samples.csv"], "ends in .html"),
        (["run", "-o", "run/samples.csv/page.html"], "cannot write"),
        (["run", "-o", "x" * 300 + ".html"], "cannot write"),
        (["run", "--figures", "svgz"], 'Did you mean "svg"'),
        (["run", "--label", "a", "--label", "b"], "once for each folder"),
    ],
)
def test_bad_input(cli, folder, arguments, message):
    before = contents(folder)
    outcome = cli("report", *arguments)
    assert outcome.status == 2
    assert message in outcome.err
    assert contents(folder) == before


def test_a_log_that_is_not_a_run_is_refused(cli, folder):
    (folder / "samples.csv").write_text("t,height\n0,1\n")
    outcome = cli("report", "run")
    assert outcome.status == 2
    assert "its columns should be" in outcome.err


@pytest.mark.slow
def test_the_users_matplotlib_settings_neither_matter_nor_change(folder):
    plain = report(folder).page.read_bytes()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        assert report(folder).page.read_bytes() == plain
        assert matplotlib.rcParams["font.size"] == 30


@pytest.mark.slow
def test_no_gui_is_loaded(folder):
    script = (
        "import sys; from tankloop.jobs.report import report\n"
        "assert 'matplotlib' not in sys.modules\n"
        "report(sys.argv[1])\n"
        "assert not {'matplotlib.pyplot', 'PySide6', 'tkinter'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, folder], check=True)
