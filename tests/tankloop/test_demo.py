from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def test_the_demo_tunes_runs_and_reports_without_touching_an_earlier_one(cli):
    Path("runs/demo").mkdir(parents=True)
    demo = cli("demo", "--json").json
    assert (demo["folder"], list(Path("runs/demo").iterdir())) == (str(Path("runs/demo-2")), [])
    coupling = {}
    for name, run in demo["runs"].items():
        steps = run["scores"]["steps"]
        assert max(abs(step["final_error"]) for step in steps) < 0.15
        coupling[name] = max(step["peak_error"] for step in steps if not step["change"])
    assert coupling["decoupled"] < coupling["coupled"]
    assert "without the decoupler" in Path(demo["report"]).read_text("utf-8")
    assert Path(demo["autotune_report"]).is_file()
