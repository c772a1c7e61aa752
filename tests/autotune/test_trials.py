"""The relay, the policy that carries out trials, and the process in which a plan thinks."""

import math
import time
from functools import partial

import numpy as np
import pytest

from tankloop.config.errors import UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.config.trial import Relay, Trial, TrialRecord
from tankloop.runtime.planners import ProcessPlanner
from tankloop.runtime.relay import RelayState
from tankloop.runtime.simulated_trials import rehearse
from tankloop.tuner.autotune.plan import autotune_plan
from tankloop.tuner.autotune.profile_task import task_for
from tests.support.random_rigs import LEVELS, two_tank

GAIN, LAG, DELAY = 2.0, 10.0, 3.0
PLANT = Plant.from_data({"g": [[f"{GAIN} exp(-{DELAY}s) / ({LAG}s + 1)"]]})


def only(trial):
    return (yield trial)


def test_a_relay_cycle_has_its_closed_form_period_and_height():
    relay = Relay(0, 0.0, 1.0, -1.0, actuator=0, periods=3)
    record = rehearse(only(Trial("relay", (0.0,), 200, relay=relay)), PLANT, 0.01)
    assert record.ending == "settled"
    period = 2 * LAG * math.log(2 * math.exp(DELAY / LAG) - 1)
    assert record.switches[-1] - record.switches[-3] == pytest.approx(period, rel=0.005)
    assert record.levels.max() == pytest.approx(GAIN * (1 - math.exp(-DELAY / LAG)), rel=0.005)


def test_noise_inside_the_hysteresis_does_not_switch_the_relay():
    state = RelayState(Relay(0, 5.0, 1.0, -1.0, hysteresis=0.1), period=1.0)
    levels = [5.0, 5.09, 4.91, 5.09, 5.11, 4.91, 5.2, 4.89]
    assert [k for k, level in enumerate(levels) if state.step(k, level)] == [4, 7]


def test_a_trial_ends_at_its_fence_and_retreats():
    trial = Trial("step", (1.0,), 100, fence=((-1.0, 1.0),), retreat=(-0.25,))
    record = rehearse(only(trial), PLANT, 0.1)
    assert record.ending == "fence"
    assert record.time[-1] == pytest.approx(DELAY + LAG * math.log(2), abs=0.25)
    assert record.inputs[-2:, 0].tolist() == [1.0, -0.25]


def answer(planner):
    while (trial := planner.receive()) is None:
        time.sleep(0.02)
    return trial


@pytest.fixture
def planner():
    planner = ProcessPlanner(partial(autotune_plan, task_for(two_tank(), LEVELS, ()), None))
    yield planner
    planner.close()


@pytest.mark.slow
def test_a_refusal_comes_back_from_the_other_process(planner):
    now = 0.0
    with pytest.raises(UntrustworthyError, match="no level answered"):
        while trial := answer(planner):
            times = now + np.arange(0, trial.duration - 0.1, 0.4)
            inputs = np.tile(trial.inputs, (len(times), 1))
            planner.send(TrialRecord(times, 0 * inputs, inputs, now))
            now = times[-1] + 0.4


def test_the_loop_learns_that_the_other_process_has_died(planner):
    assert answer(planner).phase == "measuring the noise"
    planner._process.kill()
    with pytest.raises(UntrustworthyError, match="ended unexpectedly"):
        answer(planner)
