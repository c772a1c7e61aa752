"""A slice of benchmarks/faults.py."""

import pytest

from tests.support.campaign import try_schedule


@pytest.mark.parametrize("seed", range(60))
def test_a_random_fault_schedule_does_no_harm(seed, tmp_path):
    verdict = try_schedule(seed, tmp_path)
    assert not (verdict.preventable or verdict.bad_output or verdict.unreadable), verdict
