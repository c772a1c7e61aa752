"""Bounds on the structured singular value μ, for an independent complex error in each channel.

max ρ(Q M) = μ ≤ min σ̄(D M D⁻¹), over diagonal Q of unit magnitude and positive diagonal D. Up to
3 × 3 the upper bound is μ itself (Packard and Doyle 1993).
"""

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.tuner.analysis.stacks import largest_gain, spectral_radius

_BALANCING_SWEEPS = 12
_DESCENT_STEPS = 40
_ASCENT_STEPS = 12
_CLOSED = 1e-4  # the relative gap between the bounds at which the search ends


def quick_lower_bound(stack: Complexes) -> Floats:
    """The spectral radius with no sign, or any one sign, turned over."""
    size = stack.shape[-1]
    patterns = np.vstack([np.ones(size), 1 - 2 * np.eye(size)[1:]])
    return np.asarray(np.max([spectral_radius(stack * signs) for signs in patterns], axis=0))


def upper_bound(stack: Complexes) -> Floats:
    """The D-scaled bound. It is valid everywhere, and tightened where it may be the highest."""
    return largest_gain(_scaled(stack))


def lower_bound(stack: Complexes) -> Floats:
    """The largest ρ(Q M) found by climbing from the phases that the upper bound suggests."""
    scaled = _scaled(stack)
    left, gains, right = np.linalg.svd(scaled)
    phases = np.angle(right[:, 0].conj() / np.where(left[:, :, 0] != 0, left[:, :, 0], 1))
    best = spectral_radius(scaled)
    for _ in range(_ASCENT_STEPS):
        values, vectors = np.linalg.eig(np.exp(1j * phases)[:, :, None] * scaled)
        best = np.maximum(best, abs(values).max(axis=1))
        if (best >= (1 - _CLOSED) * gains[:, 0]).all():
            break
        # An eigenvalue grows fastest when each channel's share in it points the same way.
        top, each = abs(values).argmax(axis=1), np.arange(len(stack))
        shares = np.linalg.pinv(vectors)[each, top] * vectors[each, :, top]
        phases = phases - 0.7 * np.angle(shares)
    return best


def _rescaled(stack: Complexes, scales: Floats) -> Complexes:
    return np.asarray(stack * scales[:, :, None] / scales[:, None, :])


def _scaled(stack: Complexes) -> Complexes:
    stack = _balanced(np.nan_to_num(stack))
    if stack.shape[-1] <= 2:  # where the smallest Frobenius norm is also the smallest σ̄
        return stack
    gains = largest_gain(stack)
    floor = max(spectral_radius(stack).max(), 0.7 * gains.max())
    stack[gains >= floor] = _descended(stack[gains >= floor])
    return stack


def _balanced(stack: Complexes) -> Complexes:
    """The scaling with the smallest Frobenius norm (Osborne 1960)."""
    size = stack.shape[-1]
    # The floor keeps the scales of a triangular matrix finite.
    floor = 1e-24 * (abs(stack) ** 2).max(axis=(1, 2), keepdims=True) + 1e-200
    squares = (abs(stack) ** 2 + floor) * (1 - np.eye(size))
    scales = np.ones(stack.shape[:2])
    for _ in range(_BALANCING_SWEEPS if size > 1 else 0):
        for i in range(size):
            factor = np.sqrt(squares[:, :, i].sum(axis=1) / squares[:, i].sum(axis=1))[:, None]
            squares[:, i] *= factor
            squares[:, :, i] /= factor
            scales[:, i] *= np.sqrt(factor[:, 0])
    return _rescaled(stack, scales)


def _descended(stack: Complexes) -> Complexes:
    """Steepest descent on log σ̄, which is convex in log D, with a step length for each matrix."""
    step = np.ones(len(stack))
    left, gains, right = np.linalg.svd(stack)
    for _ in range(_DESCENT_STEPS):
        slope = abs(left[:, :, 0]) ** 2 - abs(right[:, 0]) ** 2
        if not (step * (slope**2).sum(axis=1) > 1e-8).any():
            break
        trial = _rescaled(stack, np.exp(-step[:, None] * slope))
        found = np.linalg.svd(trial)
        better = found.S[:, 0] < gains[:, 0]
        for kept, new in zip((stack, left, gains, right), (trial, *found), strict=True):
            kept[better] = new[better]
        step *= np.where(better, 1.5, 0.3)
    return stack
