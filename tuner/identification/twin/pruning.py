"""Which of a fitted twin's numbers the record supports. The rest go back to the profile's."""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification import covariance
from tankloop.tuner.identification.twin.matching import Mask, Match

Evidence = list[tuple[Floats, Floats]]  # for each output, its Jacobian and its noise's spectrum

_VAGUE = 0.5  # of the profile's likely error: an estimate that adds little to it
_IDLE = 100.0  # likewise: a parameter that does nothing of its own
_WORSE = 1.25  # times the misfit


def pruned(match: Match, best: Floats, free: Mask) -> tuple[Floats, Floats]:
    """The positions, and their standard errors: NaN where the data say next to nothing."""
    fitted, errors = _worth_fitting(match, best, free)
    allowed = _WORSE * match.misfit(best) + 1e-4
    needed = np.zeros(len(best), dtype=bool)
    while True:
        positions = match.polish(np.where(fitted | needed, best, 0.0), fitted)
        put_back = np.where(fitted | needed, 0.0, abs(best))
        if match.misfit(positions) > allowed and put_back.any():
            # The data may bound a number without fixing it, as a rim that is never reached.
            needed[np.argmax(put_back)] = True
            continue
        errors[fitted] = _errors(_evidence(match, positions, fitted))
        idle = np.flatnonzero(fitted & (errors > _IDLE) & ~match.states)
        if not len(idle):
            return positions, np.where(needed, np.nan, errors)
        fitted[idle[-1]] = False


def _evidence(match: Match, positions: Floats, free: Mask) -> Evidence:
    slopes, residual = match.slopes(positions, free), match.residual(positions)
    return [
        (slopes[:, i], covariance.spectrum(left, slopes[:, i])) for i, left in enumerate(residual.T)
    ]


def _errors(evidence: Evidence) -> Floats:
    return np.asarray(np.linalg.norm(covariance.error_factor(evidence), axis=1))


def _worth_fitting(match: Match, positions: Floats, free: Mask) -> tuple[Mask, Floats]:
    """Each parameter in turn, if the data see it apart from those that were taken before it."""
    evidence = _evidence(match, positions, free)
    taken, errors = match.states.copy(), np.full(len(free), np.nan)
    for index in np.flatnonzero(free & ~taken).tolist():
        taken[index] = True
        error = _errors([(slopes[:, taken[free]], spectrum) for slopes, spectrum in evidence])[-1]
        seen, move = error < _VAGUE, abs(positions[index])
        taken[index] = (
            move > 2 * error if match.parameters[index].is_trusted else seen or move > error
        )
        errors[index] = error if seen else np.nan
    return taken, errors
