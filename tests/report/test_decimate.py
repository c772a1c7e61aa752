import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tankloop.reporting.figures.decimate import decimate


@given(st.integers(0, 10_000), st.integers(0, 3000), st.integers(1, 50), st.floats(0, 1))
def test_every_column_keeps_its_highest_and_lowest_sample(seed, count, columns, missing):
    random = np.random.default_rng(seed)
    x = np.cumsum(random.exponential(size=count) ** 3 + 1e-3)
    y = np.where(random.random(count) < missing, np.nan, random.standard_cauchy(count))
    kept_x, kept_y = decimate(x, y, columns)
    assert len(kept_x) <= 2 * columns + 2
    assert np.all(np.diff(kept_x) > 0)
    np.testing.assert_array_equal(kept_y, y[np.searchsorted(x, kept_x)])
    place = np.digitize(x, np.linspace(x[0], x[-1], columns, endpoint=False)) if count else x
    for column in np.unique(place[~np.isnan(y)]):
        own = y[place == column]
        assert {np.nanmin(own), np.nanmax(own)} <= set(kept_y)


def test_a_long_gap_breaks_the_line_and_a_lone_missing_reading_does_not():
    x, y = np.arange(10_000.0), np.ones(10_000)
    y[500] = y[3000:4000] = np.nan
    kept_x, kept_y = decimate(x, y, 100)
    gaps = kept_x[np.isnan(kept_y)]
    assert len(gaps)
    assert 3000 <= gaps.min() <= gaps.max() < 4000
