"""The page in a real browser, with no network."""

import os
import re
import subprocess

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from tankloop import palette
from tankloop.jobs.report import report
from tests.support.pages import Page, edit_summary, recorded

pytestmark = pytest.mark.slow

OFFLINE = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def test_the_page_refers_to_nothing_outside_itself(folder):
    path = report(folder).page
    page = Page(path)
    ids = [attributes["id"] for _, attributes in page.elements if "id" in attributes]
    assert len(set(ids)) == len(ids)
    source = path.read_text(encoding="utf-8")
    targets = re.findall(r'(?:href="|src="|url\()([^")]*)', source)
    assert targets
    assert set(targets) <= {f"#{name}" for name in ids}
    assert "://" not in source


def test_chromium_shows_and_prints_it(program, folder, tmp_path):
    edit_summary(folder, simulated=False)
    page = report(folder, recorded(tmp_path / "rehearsal", seed=2)).page
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [
        program("chromium"),
        *OFFLINE.split(),
        *["--no-sandbox"] * is_root,
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
        "--window-size=1366,768",
        f"--screenshot={tmp_path / 'screen.png'}",
        f"--print-to-pdf={tmp_path / 'paper.pdf'}",
        page.as_uri(),
    ]
    subprocess.run(command, check=True, capture_output=True, timeout=300)

    screen = imread(tmp_path / "screen.png")[..., :3]
    assert screen.shape == (768, 1366, 3)

    def pixels(colour):
        return np.all(abs(screen - to_rgb(colour)) < 0.15, axis=-1)

    for label in palette.ALARM, palette.BLUE:  # HARDWARE and SIMULATION, in the top bar
        assert pixels(label)[:50].sum() > 2000
    for line in palette.ORANGE, palette.ALARM:  # a run and a trip level, across the first screen
        assert pixels(line)[200:].any(axis=0).sum() > 500
    sheets = re.findall(rb"/Type\s*/Page\b", (tmp_path / "paper.pdf").read_bytes())
    assert 2 <= len(sheets) <= 6
