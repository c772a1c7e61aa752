"""The most probable state space of one order: a first guess, what is believed, and the search."""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.modes import ModeNumbers, Modes
from tankloop.tuner.identification.structured.search import Estimate, Prior, most_probable

_SLOWEST, _RATIOS = (
    (0.6, 1.2),
    (1.8, 3.0, 6.0),
)  # to try: of the guess, and from one lag to the next
_WHITE_STEPS, _STEPS = 12, 25
_DEAD_ZONE, _DRIVE, _SHAPE, _STATE = 0.15, 8.0, 1.5, 3.0  # what is typical of each


def fit_modes(
    bins: Bins, units: Floats, commands: Floats, slowest: float, order: int
) -> Estimate[Modes] | None:
    """`commands` are the record's, scaled as in `bins`. A search for white noise finds the way."""
    mean, sensors = commands.mean(axis=0), len(units)
    pumps = np.outer([0, 0, 0.5, 0.5], np.ones(len(mean)))
    pumps[0] = np.minimum(_DEAD_ZONE, mean / 2)
    guesses = []
    for lags in (first / ratio ** np.arange(order) for first in _SLOWEST for ratio in _RATIOS):
        blank = np.zeros((order, len(mean))), np.zeros(order), np.zeros(sensors)
        log_lags = np.log(np.maximum(lags * slowest / bins.width, 1.0))
        numbers = ModeNumbers(*blank, np.zeros((sensors, order)), log_lags, pumps)
        guesses.append(_first_guess(Modes(numbers, bins, units, mean, commands.std(axis=0))))
    start = min(guesses, key=lambda each: np.sum((each.readings - bins.levels) ** 2))
    prior = _prior(start)
    rough = most_probable(start, prior, _WHITE_STEPS, is_white=True)
    return rough and most_probable(rough.model, prior, _STEPS)


def _first_guess(blank: Modes) -> Modes:
    """For given lags, each element's part in each mode is linear. Its rank of one comes after."""
    order, pumps = blank.numbers.drives.shape
    forced = [blank.states(np.tile(each, (order, 1))) for each in blank.pumping]
    signals = np.stack([*forced, blank.decays], axis=1).reshape(order * (pumps + 1), -1)
    found = _ridge(np.vstack([signals, np.ones(signals.shape[1])]).T, blank.bins.levels)
    parts = found[:-1].reshape(order, pumps + 1, -1)[:, :pumps]
    shapes = np.linalg.svd(parts)[2][:, 0].T
    shapes /= shapes[abs(shapes).argmax(axis=0), np.arange(order)]
    shaped = blank.moved(blank.numbers._replace(shapes=shapes).packed)
    packed, linear = shaped.packed, shaped.numbers.linear
    packed[:linear] = _ridge(shaped.slopes(linear).reshape(-1, linear), blank.bins.levels.ravel())
    return shaped.moved(packed)


def _ridge(columns: Floats, wanted: Floats) -> Floats:
    normal = columns.T @ columns + np.eye(columns.shape[1]) / _DRIVE**2
    return np.asarray(np.linalg.solve(normal, columns.T @ wanted))


def _prior(start: Modes) -> Prior:
    """A mode's size is arbitrary, so its largest part in any sensor is held at 1."""
    drives, starts, offsets, shapes, log_lags, _ = start.numbers
    held, pumps, inf = (shapes == 1).ravel(), len(start.mean), np.inf
    count = len(start.bins.time)
    return Prior.of(
        [
            (drives.size, 0, _DRIVE, -inf, inf),
            (starts.size, 0, _STATE, -inf, inf),
            (offsets.size, 0, _STATE, -inf, inf),
            (shapes.size, held, _SHAPE * ~held, -inf, inf),
            (log_lags.size, log_lags, 1.5, np.log(0.6), np.log(10 * count)),
            (pumps, _DEAD_ZONE, 0.17, -0.6, start.mean - start.deviation / 2),
            (pumps, 0, 0.4, -1.5, 1.5),
            (pumps, 0, count / 50, 0, count),
            (pumps, 0, count / 50, 0, count / 2),
        ]
    )
