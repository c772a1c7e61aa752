"""Whole autotunes of flawed rigs whose physics shares no code with the product."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tankloop.config.errors import UntrustworthyError
from tankloop.tuner.analysis.integrators import integrator_count
from tankloop.tuner.autotune import designing
from tankloop.tuner.design import design_for
from tests.support.odd_rigs import header_tank, heated_blocks
from tests.support.population import Simulator, draw
from tests.support.population.tank_rig import Gauge, Pipe, Pump, Tank, TankRig
from tests.support.population_autotune import autotuned

pytestmark = pytest.mark.slow

QUICK = {"decoupler": "static", "controller": "pi"}  # the search for a design takes less time


@pytest.mark.parametrize("seed", [5, 11, 17])
def test_a_flawed_rig_gets_a_safe_and_calm_design_in_time(seed):
    card = autotuned(draw(seed))
    assert card.holds, card.refusal
    assert card.ms(card.tuned.design) < 2
    assert card.at_rest[1] < 0.04
    assert card.time_constants < 12
    assert max(map(abs, card.gain_scores)) < 3.5
    assert "each gain known to" in card.tuned.evidence.notes[0]


@pytest.mark.parametrize("seed", [3, 27, 189])
def test_an_upper_tank_with_no_sensor_stays_near_the_level_that_it_needs(seed):
    card = autotuned(draw(seed))
    assert card.holds, card.refusal
    assert max(card.highest) < 1.25 * max(card.rig.balance()[0]) < 0.91 * card.rig.height
    assert any("has no sensor" in note for note in card.tuned.evidence.notes)


@pytest.mark.parametrize(
    "seed",
    [5119, 5125, 165, 9147, 9134],
    ids=["slow pump", "inverse response", "and unseen tanks", "slow ripple", "no dead zone"],
)
def test_a_rig_that_is_hard_to_start_is_not_refused(seed):
    card = autotuned(draw(seed), **QUICK)
    assert card.holds, card.refusal


@pytest.mark.parametrize("build", [heated_blocks, header_tank])
def test_a_rig_that_fits_no_layout_gets_shared_poles(build):
    card = autotuned(build())
    assert card.holds, card.refusal
    assert card.tuned.evidence.structure == "shared poles"
    assert card.ms(card.tuned.design) < 2.2
    assert max(map(abs, card.gain_scores)) < 3
    assert not card.tuned.evidence.repeats


def coarsely_read(seed):
    rig = draw(seed)
    gauges = [replace(gauge, step=1.0, white=0.2, coloured=0.12) for gauge in rig.gauges]
    return replace(rig, gauges=tuple(gauges))


def test_unsure_gains_get_a_static_decoupler_and_pi_loops():
    card = autotuned(coarsely_read(77))
    design = card.tuned.design
    assert design.origin["options"] == {"decoupler": "static", "controller": "pi"}
    assert not any(loop.kd for loop in design.loops)
    assert "To sharpen it" in card.tuned.plant.doubts[1]
    assert card.holds
    assert card.ms(design) < 2.2


def test_plain_pi_loops_are_confirmed_when_no_decoupler_is_safe(monkeypatch):
    def only_plain(plant, method, options):
        if options.decoupler != "none":
            raise UntrustworthyError("no design keeps the limits.")
        return design_for(plant, method, options)

    monkeypatch.setattr(designing, "design_for", only_plain)
    card = autotuned(draw(8))
    assert card.tuned.design.origin["options"] == {"decoupler": "none", "controller": "pi"}
    assert card.holds
    assert card.ms(card.tuned.design) < 2


def test_a_sensor_of_whole_centimetres_widens_the_band(cli):
    rig = Path(__file__).with_name("whole_centimetres.toml")
    outcome = cli("autotune", rig, "--at", "14,11", "--sim", "-o", "tuned", "--json")
    assert outcome.status == 0, outcome.err
    low, high = outcome.json["evidence"]["band"][0]
    assert low < 9 and 19 < high < 27
    gains = [each for each in outcome.json["evidence"]["parameters"] if each["name"] == "gain"]
    assert [each["value"] for each in gains] == pytest.approx([4.04, 2.66, 2.66, 3.89], rel=0.15)


def assert_refused_early(card, words, time_constants=5):
    assert not card.tripped
    assert words in (card.refusal or "")
    assert card.duration < time_constants * draw(card.rig.seed).time_constants()[0]
    assert max(card.highest) < 0.9 * card.rig.height


@pytest.mark.parametrize("seed", [8, 12])
def test_a_dead_pump_is_named(seed):
    rig = draw(seed)
    card = autotuned(replace(rig, pumps=(rig.pumps[0], replace(rig.pumps[1], most=0.0))))
    assert_refused_early(card, "no level answered to pump2,")


@pytest.mark.parametrize("seed", [8, 12])
def test_a_sensor_that_does_not_answer_is_named(seed):
    class Unplugged(Simulator):
        def read(self):
            return super().read() | {"level2": self._dice.gauss(0.4, 0.05)}

    rig = draw(seed)
    assert_refused_early(autotuned(rig, Unplugged(rig=rig)), "sensor of level2")


def test_levels_out_of_reach_are_named():
    card = autotuned(draw(8), at=(20.0, 4.0))
    assert_refused_early(card, "the rig cannot hold 20,4: pump1 would have to go below", 6)


_PUMP, _GAUGES = Pump(((0, 1.0),), 30.0, dead_zone=2.0, lag=1.5), (Gauge(0, white=0.05),)
_BOTH = (*_GAUGES, Gauge(1, white=0.05))
_PIPES = (Pipe((0, 1), 6.0, 0.1),)
INTEGRATING = {
    "closed": ((Tank(80.0),), (), (_PUMP,), _GAUGES, (14.0,)),
    "pumped": ((Tank(60.0, pumped=10.0),), (), (_PUMP,), _GAUGES, (14.0,)),
    "joined and pumped": (
        (Tank(60.0), Tank(60.0, pumped=20.0)),
        _PIPES,
        (_PUMP, replace(_PUMP, shares=((1, 1.0),))),
        _BOTH,
        (14.0, 11.0),
    ),
    "emptied by a pump": (
        (Tank(60.0), Tank(60.0)),
        _PIPES,
        (_PUMP, replace(_PUMP, shares=((1, -1.0),))),
        _BOTH,
        (14.0, 10.0),
    ),
}


@pytest.mark.parametrize("kind", INTEGRATING)
def test_tanks_that_integrate(kind):
    rig = TankRig(kind, 1, 0.5, 30.0, *INTEGRATING[kind])
    card = autotuned(rig)
    assert card.tuned, card.refusal
    if kind != "closed":  # which can only rise, so noise fills it
        assert card.holds
        assert card.at_rest[1] < 0.04
    assert integrator_count(card.tuned.plant) == 1
    slopes = [abs(each.value) for each in card.tuned.evidence.parameters if each.name == "gain"]
    assert np.array(slopes) == pytest.approx(3 / sum(tank.area for tank in rig.tanks), rel=0.15)
    assert max(card.highest) < rig.at[0] + 3.3
