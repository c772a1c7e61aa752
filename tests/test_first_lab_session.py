"""The page, word for word: real processes in wall time against `tankloop serve`."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from tankloop import read_record
from tests.support.live_run import wait_until
from tests.test_docs import ROOT, RUN_AGAINST_A_SERVER, blocks, commands, write_if_named

pytestmark = pytest.mark.slow

PAGE = ROOT / "docs" / RUN_AGAINST_A_SERVER
TANKLOOP = [sys.executable, "-m", "tankloop"]


@pytest.mark.timeout(1200)
def test_the_first_lab_session_works_as_written(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    answers = re.findall(r"point \d in cm: ?(.*\n)", PAGE.read_text("utf-8"))
    with ExitStack() as stack:
        for language, text in blocks(PAGE):
            write_if_named(text)
            for arguments in commands(text) if language == "sh" else ():
                if arguments[0] == "serve":
                    server = stack.enter_context(subprocess.Popen([*TANKLOOP, *arguments]))
                    stack.callback(server.terminate)
                    wait_until(Path("rig.toml").exists)
                else:
                    typed = "".join([*answers, "\n", "\n"])
                    subprocess.run([*TANKLOOP, *arguments], input=typed, text=True, check=True)

    record = read_record("first-run")
    assert not record.summary["simulated"]
    settled = record.time > 75
    assert np.nanmean(record["level1"][settled]) == pytest.approx(16, abs=0.05)
    assert np.nanmean(record["level2"][settled]) == pytest.approx(11, abs=0.05)
    assert Path("tuned/report.html").is_file()
    assert list(Path("first-run").glob("*.pdf"))
