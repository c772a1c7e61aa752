import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tankloop.window.history import History


def rows_from(start, count, seed=0):
    values = np.random.default_rng(seed).normal(size=count)
    return np.column_stack([np.arange(start, start + count), values])


@settings(max_examples=25)
@given(
    st.lists(st.integers(1, 90_000), min_size=1, max_size=5),
    st.floats(0, 1),
    st.floats(0, 1),
    st.integers(20, 900),
)
def test_blocks_cover_the_span_and_hold_its_true_extremes(batches, one, other, most):
    rows, history = rows_from(0, sum(batches)), History(2)
    for batch in np.split(rows, np.cumsum(batches)[:-1]):
        history.extend(batch)
    earliest, latest = sorted(share * rows[-1, 0] for share in (one, other))
    (firsts, lows), (lasts, highs) = history.envelope(earliest, latest, most)
    assert len(firsts) <= most + 1
    assert firsts[0] <= earliest <= latest <= lasts[-1]
    assert np.array_equal(firsts[1:], lasts[:-1] + 1)
    for first, last, low, high in zip(firsts, lasts, lows, highs, strict=True):
        block = rows[int(first) : int(last) + 1, 1]
        assert (low, high) == (block.min(), block.max())


def test_a_long_gap_stays_a_gap_and_a_missing_reading_hides_nothing():
    rows, history = rows_from(0, 10_000), History(2)
    rows[::3, 1] = rows[4000:6000, 1] = np.nan
    history.extend(rows)
    (firsts, lows), (lasts, _) = history.envelope(0, 10_000, 100)
    assert np.array_equal(np.isnan(lows), (firsts >= 4000) & (lasts < 6000))


def test_memory_does_not_grow_and_an_early_peak_is_never_forgotten():
    history, eight_hours = History(2), 288_000
    history.extend(np.array([[0.0, 99.0]]))
    tracemalloc.start()
    for day in range(10):
        history.extend(rows_from(1 + day * eight_hours, eight_hours))
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 100_000
    assert history.envelope(0, 10 * eight_hours, 400)[1, 1].max() == 99
    assert history.envelope(0, 10, 400)[1, 1].max() == 99
