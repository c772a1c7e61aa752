import re
import shutil

import numpy as np
import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.errors import TankloopWarning
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.config.record import read_record
from tankloop.jobs.analyze import analyze
from tankloop.jobs.report import report
from tests.support.pages import (
    Page,
    add_events,
    as_if_killed,
    edit_summary,
    recorded,
    summary_of,
    without_twin,
)
from tests.support.runs import TANK_PI, experiment


def page_of(*folders, **options):
    return Page(report(*folders, **options).page)


def value(cell):
    return float(cell.split()[0].replace("−", "-").rstrip("%"))


def test_a_run_shows_plots_scores_design_robustness_events_and_timing(folder):
    page = page_of(folder)
    assert page.sections == ["signals", "scores", "design", "robustness", "events", "timing"]
    assert {"level1 (cm)", "pump2 (V)", "time (s)", "set point", "trip at 27 cm"} <= {*page.labels}
    assert "SIMULATION" in page.labels
    assert "HARDWARE" not in page.text

    record = read_record(folder)
    late = record.time >= 100
    iae = np.trapezoid(abs(15 - record["level1"][late]), record.time[late])
    _, _, setpoint, step, shown_iae, *_ = page.row("100 s", "level1")
    assert (setpoint, step) == ("15 cm", "1 cm")
    assert value(shown_iae) == pytest.approx(iae, rel=0.01)
    assert page.row("level1", "pump1")[2:6] == ["3", "0.15", "0", "20"]
    assert page.row("100", "step")[2] == "level1 → 15 cm"
    assert page.row("run")[1:3] == ["0.1 s", "1501"]


def test_robustness_is_that_of_analyze_and_names_its_model(folder):
    text = page_of(folder).text
    assert "twin, linearised at 14 cm, 11 cm (the median set points)" in text
    assert f"Ms = {analyze('two-tank', TANK_PI, at=(14, 11)).robustness.peaks.ms:.3g}" in text


@pytest.mark.slow
def test_a_plant_keeps_its_time_unit_and_has_no_trip_lines(tmp_path):
    run = recorded(tmp_path / "run", "wood-berry", "wood-berry-printed", "wood-berry-steps")
    page = page_of(run)
    assert "time (min)" in page.labels
    assert "trip at" not in page.text
    assert "the plant that was simulated" in page.text
    assert float(re.search(r"Total IAE ([\d.]+)", page.text)[1]) == pytest.approx(12.3, rel=0.02)


def test_a_design_that_its_period_makes_unstable_is_not_called_stable(tmp_path):
    with pytest.warns(TankloopWarning):
        run = recorded(
            tmp_path / "run", "wood-berry", "wood-berry-printed", "wood-berry-steps", period=900
        )
    assert "The design is unstable" in page_of(run).text


def test_without_a_model_robustness_says_why_it_is_absent(folder):
    without_twin(folder)
    page = page_of(folder)
    assert "Robustness is not shown" in page.text
    assert "Ms" not in page.text
    assert "design" in page.sections


def test_levels_that_the_twin_cannot_hold_do_not_stop_the_report(tmp_path):
    steps = experiment(20, {"at": 0, "setpoint": {"level1": 25, "level2": 1}})
    assert "Robustness is not shown" in page_of(recorded(tmp_path / "run", steps=steps)).text


def test_a_trip_leads_the_page(tmp_path):
    steps = experiment(300, {"at": 0, "manual": {"pump1": 12, "pump2": 12}})
    run = recorded(tmp_path / "run", steps=steps)
    page = page_of(run)
    cause = summary_of(run)["reason"].partition(": ")[2]
    assert page.text.index("Tripped at") < page.text.index(cause) < page.text.index("Figure 1")
    assert "tripped" in page.labels
    assert page.row("0", "step")[2] == "by hand: pump1 = 12 V, pump2 = 12 V"


@pytest.mark.slow
def test_a_killed_run_gets_the_scores_that_it_would_have_written(folder):
    whole = page_of(folder)
    as_if_killed(folder, 1200)
    page = page_of(folder)
    assert "recorded no ending" in page.text
    assert "worked out from the samples" in page.text
    assert page.row("0 s", "level2") == whole.row("0 s", "level2")
    assert value(page.row("100 s", "level1")[4]) < value(whole.row("100 s", "level1")[4])


@pytest.mark.parametrize("samples", [0, 1, 2])
def test_a_nearly_empty_run(folder, samples):
    as_if_killed(folder, samples)
    page = page_of(folder, mat=True)
    assert page.row("run")[2] == str(samples)
    assert ("No samples were recorded" in page.text) == (samples == 0)
    assert ("signals" in page.sections) == (samples > 0)


def test_samples_alone_are_plotted_and_passed_off_as_neither_kind(folder):
    for path in folder.iterdir():
        if path.name != "samples.csv":
            path.unlink()
    page = page_of(folder)
    assert {"level1", "pump2", "UNKNOWN ORIGIN"} <= {*page.labels}
    assert "SIMULATION" not in page.text
    assert "Total IAE" in page.text


@pytest.mark.slow
def test_samples_saved_again_with_spaces_give_the_same_page(folder):
    before = page_of(folder).text
    path = folder / "samples.csv"
    path.write_text(path.read_text().replace(",", ", "))
    assert page_of(folder).text == before


@pytest.mark.slow
def test_a_damaged_copy_is_done_without(folder):
    (folder / "rig.toml").write_text("period = ")
    with pytest.warns(TankloopWarning, match="rig.toml"):
        page = page_of(folder)
    assert "rig.toml cannot be read" in page.text
    assert "scores" in page.sections


@pytest.mark.slow
def test_a_sensor_that_never_answered(folder):
    header, *rows = (folder / "samples.csv").read_text().splitlines()
    blanked = [re.sub(",[^,]*", ",", row, count=1) for row in rows]
    (folder / "samples.csv").write_text("\n".join([header, *blanked, ""]))
    edit_summary(folder, "scores")
    page = page_of(folder)
    assert "no reading" in page.labels
    assert page.row("run")[-1] == "1501"


@pytest.mark.slow
def test_hardware_is_labelled_timed_and_warned_of(folder):
    timing = {"lateness_median": 0.00012, "lateness_p99": 0.003, "lateness_max": 0.25}
    edit_summary(folder, simulated=False, safe_confirmed=False, timing=timing)
    add_events(folder, {"t": 7, "kind": "overrun", "skipped": 2})
    page = page_of(folder)
    assert "HARDWARE" in page.labels
    assert "SIMULATION" not in page.text
    assert "Nothing confirms that the actuators were made safe" in page.text
    assert "twin is still an example's" in page.text
    assert page.row("run")[3:] == ["1", "2", "0", "0", "0.12 ms", "3 ms", "250 ms"]


@pytest.mark.slow
def test_a_flood_of_events_hides_no_rare_one(folder):
    faults = [{"t": 1, "kind": "fault", "source": "link", "problem": "no reply"}] * 5000
    add_events(
        folder, *faults, {"t": 2, "kind": "novel", "depth": 3}, *faults, {"kind": "timeless"}
    )
    page = page_of(folder)
    assert page.row("2", "novel")[2] == "depth: 3"
    assert len(page.rows) < 80
    assert "9994 × fault" in page.text


@pytest.mark.slow
def test_an_operators_retuning_is_pointed_out(folder):
    design = {"loop": [{"kp": 5.0}, {"kp": 4.0, "ki": 0.5}]}
    add_events(folder, {"t": 9, "kind": "retune", "by": "operator", "design": design})
    page = page_of(folder)
    assert "changed the design 1 time." in page.text
    assert "kp = 4, ki = 0.5" in page.row("9", "retune")[2]


@pytest.mark.slow
def test_hardware_overlays_its_rehearsal(folder, tmp_path):
    live = shutil.copytree(folder, tmp_path / "lab" / "run")
    edit_summary(live, simulated=False)
    page = page_of(live, folder)
    assert {"lab/run (hardware)", "HARDWARE + SIMULATION"} <= {*page.labels}
    assert page.labels.count("pump1 (V)") == 1
    assert page.row("lab/run")[1] == "HARDWARE"
    assert len([row for row in page.rows if row[:2] == ["100 s", "level1"]]) == 2
    assert "do not compare" not in page.text
    assert (live / "report.html").exists()
    assert not (folder / "report.html").exists()


@pytest.mark.slow
def test_unlike_rigs_overlay_in_panels_of_their_own(folder, tmp_path):
    column = recorded(tmp_path / "column", "wood-berry", "wood-berry-printed", "wood-berry-steps")
    lone = Design(loops=(Loop(kp=1, ki=0.05),))
    name = load("cascade", Profile).controlled[0].name
    steps = experiment(30, {"at": 5, "setpoint": {name: 3}})
    cascade = recorded(tmp_path / "cascade", "cascade", lone, steps)
    page = page_of(folder, column, cascade, labels=["A", "B", "C"])
    assert {"level1 (cm)", "y1", "u2", "A", "B", "C"} <= {*page.labels}
    assert page.row("80 min", "y2", "B")
    assert "their totals do not compare" in page.text


@pytest.mark.slow
def test_many_steps_give_few_figures(tmp_path):
    steps = [{"at": at, "setpoint": {"level1": 5 + at % 3}} for at in range(40)]
    written = report(recorded(tmp_path / "run", steps=experiment(40, *steps)), figures=["svg"])
    assert [path.stem for path in written.figures if "steps" in path.stem] == [
        "report-steps",
        "report-steps-2",
    ]
    assert Page(written.page).row("39 s", "level1")


@pytest.mark.slow
def test_eight_hours_make_a_small_page_that_keeps_a_spike(folder):
    time = np.arange(288_000) / 10
    noise = np.random.default_rng(1).normal(0, 0.03, (len(time), 6)) * [1, 1, 0, 0, 3, 3]
    values = noise + np.array([14, 11, 14, 11, 7, 3])
    values[123_457, 4] = 950
    header = "t,level1,level2,level1_sp,level2_sp,pump1,pump2"
    table = np.column_stack([time, values])
    np.savetxt(folder / "samples.csv", table, "%.7g", ",", header=header, comments="")
    (folder / "events.jsonl").unlink()
    add_events(folder, {"t": 0, "kind": "start", "levels": [14, 11], "held": [7, 3]})
    written = report(folder).page
    assert written.stat().st_size < 300_000
    assert {"time (h)", "500", "↑ trip at 27 cm"} <= {*Page(written).labels}
