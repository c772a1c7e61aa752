"""Whole runs in wall time between real processes, on a twin with small tanks."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tankloop.config.design import Design, Loop
from tests.support.links import example
from tests.support.runs import FILL, experiment
from tests.support.served_run import passing_faults, served_run

pytestmark = pytest.mark.slow

KINDS = ["rtu", "tcp", "polled", "stream"]
DESIGN = Design(loops=(Loop(kp=3, ki=1.2),) * 2)
DURATION, SETTLED = 24, 21


def small(kind, area=8.0, **sensor):
    profile = example(kind)
    twin = profile.twin.changed(
        tanks=[tank.changed(area=area) for tank in profile.twin.tanks],
        pumps=[pump.changed(lag=0.1, delay=0.05) for pump in profile.twin.pumps],
    )
    return profile.changed(twin=twin, sensors=[each.changed(**sensor) for each in profile.sensors])


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The runs mostly sleep, so they share the wait."""
    flood = {"at": 0, "manual": {"pump1": 12, "pump2": 12}}
    high = {"at": 0, "setpoint": {"level1": 20, "level2": 20}}
    cases = {
        **{kind: (small(kind), FILL, []) for kind in KINDS},
        **{f"faulty-{kind}": (small(kind), FILL, passing_faults(12, 15)) for kind in KINDS},
        "frozen": (small("rtu", 40, frozen_after=2), high, ["frozen:at=1,on=level1"]),
        "trip_high": (small("polled", 12), flood, []),
        "connection": (small("tcp", 40), high, ["lost:at=1,for=5"]),
    }
    folder = tmp_path_factory.mktemp("runs")

    def one(name):
        profile, step, faults = cases[name]
        return served_run(folder / name, profile, DESIGN, experiment(DURATION, step), faults)

    with ThreadPoolExecutor(len(cases)) as pool:
        return dict(zip(cases, pool.map(one, cases), strict=True))


@pytest.mark.parametrize("kind", KINDS)
def test_one_design_holds_both_levels_over_each_link(runs, kind):
    run = runs[kind]
    assert run.status == 0, run.errors
    assert run.worst_error(SETTLED) < 0.15
    assert run.last_outputs == (0, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_passing_faults_do_not_spoil_a_run(runs, kind):
    run = runs[f"faulty-{kind}"]
    assert run.status == 0, run.errors
    assert run.worst_error(SETTLED) < 0.3
    assert np.isnan(run.record["level1"] + run.record["level2"]).any()
    assert run.worst_reading() < 4  # a spike is 10 cm, and the fill rises by 3 cm a second
    assert run.last_outputs == (0, 0)


@pytest.mark.parametrize("cause", ["frozen", "trip_high", "connection"])
def test_a_lasting_fault_trips_before_the_twin_overflows(runs, cause):
    run = runs[cause]
    assert run.status == 3
    assert cause in run.errors
    assert run.truth["pump1"].max() > 0
    assert run.truth["spilled"][-1] == 0
    assert run.last_outputs == (0, 0)
