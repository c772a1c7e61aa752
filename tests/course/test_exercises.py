"""docs/exercises.md as written, on the twins and over Modbus TCP, and what each one teaches."""

import importlib
import itertools
import sys
from contextlib import ExitStack, chdir
from types import SimpleNamespace

import numpy as np
import pytest

from tankloop import init, linearise, load, save, serve
from tankloop.rig.server import core
from tankloop.runtime.clock import Tick, WallClock
from tests.test_docs import ROOT, blocks, commands

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]

RIGS = {  # with periods as on a slow link, which also keeps the exchanges few
    "two_tank": ("two-tank-tcp", 0.5),
    "cascade": ("cascade", 0.25),
    "minimum": ("quadruple-rig-min-phase", 1.0),
    "non_minimum": ("quadruple-rig-non-min-phase", 1.0),
}


def in_lockstep(patch):
    """The served water's time moves a period on each tick, so that hours take seconds."""
    now = [0.0]

    def ticks(self, period, attend):
        for index in itertools.count():
            now[0] += period
            attend()
            yield Tick(index * period)

    patch.setattr(core, "perf_counter", lambda: now[0])
    patch.setattr(WallClock, "ticks", ticks)


def over_links(stack):
    """What a user would set in the page's first block."""
    for variable, (name, period) in RIGS.items():
        # A guardian would kill pytest itself if a busy machine held it up.
        rig = load(name).changed(period=period, safety={"guardian": False, "grace": 60})
        save(stack.enter_context(serve(rig, port="0")).profile, f"{variable}.toml")
    return {variable: f"{variable}.toml" for variable in RIGS} | {"sim": False}


@pytest.fixture(scope="module", params=["twin", "link"])
def page(request, tmp_path_factory):
    """The page's variables once it has run."""
    folder, names = tmp_path_factory.mktemp("exercises"), {}
    with pytest.MonkeyPatch.context() as patch, chdir(folder), ExitStack() as stack:
        patch.syspath_prepend(folder)
        (_, settings), *rest = blocks(ROOT / "docs/exercises.md")
        exec(settings, names)
        if request.param == "link":
            in_lockstep(patch)
            names |= over_links(stack)
        for language, text in rest:
            if language == "python":
                exec(text, names)
            for command, example in commands(text) if language == "sh" else ():
                assert command == "init"
                stack.callback(sys.modules.pop, init(example)[0].stem, None)
                importlib.invalidate_caches()
    assert names["quick"].simulated == (request.param == "twin")
    return SimpleNamespace(**names)


def test_open_loop_steps_give_the_plants_gains(page):
    assert page.plant.dc_gain == pytest.approx(linearise("two-tank", (14, 11)).dc_gain, rel=0.12)


def test_p_leaves_an_offset_and_pi_none(page):
    assert page.with_p.final_error == pytest.approx(0.3, abs=0.06)
    assert abs(page.with_pi.final_error) < 0.05


def test_windup_overshoots(page):
    assert page.guarded.overshoot < 3
    assert page.wound_up.overshoot > 30


def test_a_decoupler_keeps_the_other_level_still(page):
    assert page.decoupled.peak_error < page.coupled.peak_error / 2


def test_feedforward_follows_a_set_point_sooner(page):
    assert page.with_feedforward.iae < 0.75 * page.feedback_only.iae
    assert page.with_feedforward.overshoot < 10


def test_a_cascade_meets_a_load_sooner(page):
    assert page.two_loops.peak_error < page.one_loop.peak_error / 5


def test_lqr_trades_error_against_travel_and_has_no_offset(page):
    quick, gentle = (page.score(run, 150, "level1") for run in (page.quick, page.gentle))
    assert quick.iae < 0.7 * gentle.iae
    assert page.quick.scores.travel > 1.3 * page.gentle.scores.travel
    assert max(abs(quick.final_error), abs(gentle.final_error)) < 0.1


def test_mpc_keeps_under_its_ceiling(page):
    assert max(page.constrained["level1"]) < 17.2
    assert np.mean(page.constrained["level1"][-100:]) == pytest.approx(17, abs=0.05)
    assert max(page.free["level1"]) > 18.9


def test_a_right_half_plane_zero_slows_the_loop(page):
    minimum, non_minimum = page.responses
    assert non_minimum.iae > 3 * minimum.iae
