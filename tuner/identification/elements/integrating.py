"""Outputs that integrate, as the level of a tank with a closed or pumped outlet does."""

from collections.abc import Sequence

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.covariance import error_factor, spectrum
from tankloop.tuner.identification.elements.form_search import Search, worthiest
from tankloop.tuner.identification.elements.forms import Path, Row
from tankloop.tuner.identification.elements.projection import Projection, Solution

_LEAK = 0.3  # of a rise, over the whole record: the most that a level may lose unseen
_NO_LEAK = 0.05  # and what it may be seen to lose, as through walls that slope a little
_ROUGHLY = 0.03  # of a slope
_LONGEST = 1 / 3  # of the record, for a lag or a lead


def ramp_fit(problem: Projection) -> Solution:
    """An integrator with up to two lags and a lead. The inputs share the lags, as tanks do."""
    search = Search(problem, None)
    paths = tuple(Path((), index) for index in range(problem.inputs))
    plain = search.scanned([Row(paths, (), (0.0,) * len(paths), integrates=True)]).row
    lags = np.geomspace(problem.period, problem.duration / 5, 8).tolist()
    for lead in False, True:
        one = search.best_of(plain.with_shared_lag(lag, lead=lead) for lag in lags).row
        search.best_of(one.with_shared_lag(one.lags[0] * k, lead=False) for k in (0.03, 0.1, 0.4))
    # A lag within a row, with a lead, would only mimic a reading taken just after its row's move.
    shortest, longest = problem.period / 2, _LONGEST * problem.duration
    return worthiest([s for s in search.tried if all(shortest < x < longest for x in s.row.lags)])


def holds_its_level(solution: Solution) -> bool:
    """Whether the record shows that the output does not leak back, by a score test for a leak."""
    problem = solution.problem
    jacobian = np.column_stack([solution.jacobian, problem.leak(solution)])
    scaled = jacobian / np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
    step = np.linalg.lstsq(scaled, solution.residual)[0]
    leak = abs(step[-1]) / max(float(np.linalg.norm(jacobian[:, -1])), 1e-100)
    variances = spectrum(solution.residual - scaled @ step, jacobian)
    error = float(np.linalg.norm(error_factor([(jacobian, variances)])[-1]))
    return bool(leak < max(3 * error, _NO_LEAK) and leak + 2 * error < _LEAK)


def turns_back_unseen(solution: Solution) -> bool:
    """For one input: whether the slope opposes the move that the record shows, as drift would."""
    if not solution.row.paths[0].lead:
        return False
    slope, lead_times_slope = solution.weights[:2]
    return bool(lead_times_slope * slope < -_LONGEST * solution.problem.duration * slope**2)


def shared_slopes(slopes: Floats, errors: Floats) -> Floats:
    """Joined tanks store their water together, so their matrix of slopes has rank 1.

    Where the errors allow it, that is made exact, or a misfit would read as a second integrator.
    """
    if min(slopes.shape) < 2:
        return slopes
    weights = np.hypot(errors, _ROUGHLY / 3 * np.abs(slopes).max(axis=1, keepdims=True)) ** -2
    right = slopes[np.argmax((weights * slopes**2).sum(axis=1))]
    for _ in range(20):
        left = (weights * slopes) @ right / (weights @ right**2)
        right = left @ (weights * slopes) / (left**2 @ weights)
    shared = np.outer(left, right)
    return shared if (weights * (shared - slopes) ** 2).max() < 3**2 else slopes


def balancing_move(slopes: Floats, drifts: Sequence[float]) -> Floats:
    """The least change of the inputs that stops these drifts."""
    return np.asarray(-np.linalg.lstsq(slopes, np.array(drifts), rcond=1e-6)[0])
