"""A slice of benchmarks/faults.py."""

import pytest

from tests.support.campaign import try_schedule
from tests.support.faultless import try_faultless

pytestmark = pytest.mark.slow
HARD_SCHEDULES = (
    949, 101_183, 120_212, 130_781, 300_345, 300_677, 301_301, 301_594, 302_007, 302_280, 306_178,
    307_078, 309_727, 403_875, 403_971, 502_369, 505_715, 506_396, 601_109,
)  # fmt: skip
HARD_SOUND_RUNS = (
    160, 275, 435, 810, 1004, 1202, 1360, 1929, 120_239, 400_635, 600_127, 600_421, 601_488,
)  # fmt: skip


@pytest.mark.parametrize("seed", [*range(60), *HARD_SCHEDULES])
def test_a_random_fault_schedule_does_no_harm(seed, tmp_path):
    verdict = try_schedule(seed, tmp_path)
    assert not verdict.is_harmful, verdict


@pytest.mark.parametrize("seed", [*range(40), *HARD_SOUND_RUNS])
def test_a_sound_run_on_a_noisy_coarse_or_slow_rig_does_not_trip(seed):
    assert try_faultless(seed).false_trip == ""
