import csv
import shlex
import socket

import pytest
from distributed import LocalCluster

from tankloop.config.design import Design, Loop
from tankloop.config.files import load, save
from tankloop.config.profile import Profile
from tankloop.config.variation import varied
from tankloop.jobs.sweep import sweep
from tests.support.runs import FILL, TANK_PI, experiment

PROFILE = load("two-tank", Profile)
SHORT = experiment(60, FILL)


@pytest.mark.slow
def test_200_runs_are_identical_locally_and_on_a_two_worker_cluster():
    local = sweep(PROFILE, TANK_PI, SHORT, runs=200, period=0.5)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        address = cluster.scheduler_address
        remote = sweep(PROFILE, TANK_PI, SHORT, runs=200, period=0.5, scheduler=address)
    assert remote == local
    assert len({run.iae for run in local.runs}) == 200


def test_variations_fill_their_spread_and_stay_inside_it():
    gains = [varied(PROFILE, 20, seed).twin.pumps[0].gain / 2.5 for seed in range(200)]
    assert 0.8 <= min(gains) < 0.82 < 1.18 < max(gains) <= 1.2
    assert varied(PROFILE, 0, PROFILE.twin.seed) == PROFILE


def test_the_printed_command_replays_the_worst_run(cli, tmp_path):
    save(TANK_PI, "my design; 1.toml")
    save(SHORT, "short.toml")
    printed = cli(
        "sweep", "two-tank", "my design; 1.toml", "short.toml", "-n", 6, "-j", 1, "-o", "s"
    )
    runs = list(csv.DictReader((tmp_path / "s/runs.csv").read_text().splitlines()))
    replay = cli(*shlex.split(printed.out.splitlines()[-1])[1:], "--json").json
    assert replay["scores"]["iae"] == max(float(run["iae"]) for run in runs)
    assert load(tmp_path / replay["folder"] / "rig.toml", Profile).twin.tanks[0].area != 40


def test_trips_are_counted_and_kept_out_of_the_scores():
    tight = PROFILE.changed(sensors=[s.changed(trip_high=16.5) for s in PROFILE.sensors])
    eager = Design(loops=[Loop(kp=1, ki=0.1)] * 2)
    result = sweep(tight, eager, experiment(100, FILL), runs=12, spread=40, jobs=1)
    tripped = [run for run in result.runs if run.ending == "tripped"]
    assert 0 < result.trips == len(tripped) < 12
    assert result.worst == min(tripped, key=lambda run: run.duration)
    assert result.scores["iae"]["least"] == min(r.iae for r in result.runs if r not in tripped)


@pytest.mark.parametrize(
    ("rig", "options", "cause"),
    [
        ("wood-berry", [], "a rig profile belongs here"),
        ("two-tank", ["--runs", 0], "--runs"),
        ("two-tank", ["--jobs", 0], "--jobs"),
        ("two-tank", ["--spread", 100], "--spread"),
        ("two-tank", ["--scheduler", "tpc://127.0.0.1:1"], "--scheduler"),
        ("cascade", [], "the design is 2 × 2"),
    ],
)
def test_bad_input_is_refused(cli, rig, options, cause):
    save(TANK_PI, "design.toml")
    result = cli("sweep", rig, "design.toml", "two-tank-steps", *options)
    assert (result.status, cause in result.err) == (2, True)


@pytest.mark.slow
def test_a_missing_scheduler_is_named(cli):
    save(TANK_PI, "design.toml")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        result = cli("sweep", "two-tank", "design.toml", "two-tank-steps", "--scheduler", address)
    assert (result.status, address in result.err) == (2, True)
