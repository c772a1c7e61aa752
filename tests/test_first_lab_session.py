"""The page, word for word: real processes in wall time, against a rig unlike the example's twin."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tankloop import analyze, linearise, load, read_record, serve
from tests.support.pages import Page
from tests.test_docs import ROOT, blocks, commands, write_if_named

pytestmark = pytest.mark.slow

PAGE = ROOT / "docs/first-lab-session.md"
TANKLOOP = [sys.executable, "-m", "tankloop"]
SPEED = 10


def another_rig():
    rig = load("two-tank-tcp")
    changes = {
        "tanks": [{"area": 55}, {"area": 32}],
        "outlets": [{"area": 0.085}, {"area": 0.07}],
        "pipes": [{"area": 0.04}],
        "pumps": [{"gain": 3.4, "dead_zone": 1.8}, {"gain": 2.1, "lag": 1.5}],
    }
    parts = {
        key: [part.changed(**new) for part, new in zip(getattr(rig.twin, key), news, strict=True)]
        for key, news in changes.items()
    }
    return rig.changed(twin=rig.twin.changed(**parts))


@pytest.mark.timeout(1200)
def test_the_first_lab_session_works_as_written_and_its_report_is_true(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    typed = "".join([*re.findall(r"point \d in cm: ?(.*\n)", PAGE.read_text("utf-8")), "\n\n"])
    given = []
    with serve(another_rig(), port="0", speed=SPEED) as served:
        for language, text in blocks(PAGE):
            write_if_named(text)
            for arguments in commands(text) if language == "sh" else ():
                given.append(arguments)
                subprocess.run([*TANKLOOP, *arguments], input=typed, text=True, check=True)
                if arguments[0] == "init":  # "In the copy, set port"
                    copy = Path("rig.toml")
                    port = f"port = {served.profile.link.port}"
                    copy.write_text(re.sub(r"(?m)^port = \d+", port, copy.read_text()))
    assert len(given) <= 6
    assert load("rig.toml").twin == load("two-tank-tcp").twin

    record = read_record("first-run")
    assert not record.summary["simulated"]
    settled = record.time > 75
    assert np.nanmean(record["level1"][settled]) == pytest.approx(16, abs=0.05)
    assert np.nanmean(record["level2"][settled]) == pytest.approx(11, abs=0.05)
    assert list(Path("first-run").glob("*.pdf"))

    design, page = load("tuned/design.toml"), Page("first-run/report.html")
    ms = analyze(design).robustness.peaks.ms
    assert f"Ms {ms:.3g}" in page.text
    assert "the model that the design was made for" in page.text
    assert "predicted" in page.labels
    assert not re.search("is unstable|unlike the design's model", page.text)
    truth = linearise(another_rig(), (14, 11))
    sampling = f"exp(-{record.summary['period']}s)"
    as_served = truth.changed(
        g=[[f"({g.stretched(1 / SPEED)}) {sampling}" for g in row] for row in truth.g]
    )
    assert analyze(as_served, design).robustness.peaks.ms == pytest.approx(ms, rel=0.3)
