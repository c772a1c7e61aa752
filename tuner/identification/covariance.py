"""What correlated residuals mean for a fit: their spectrum, and the parameters' covariance.

Drift, disturbances and a model's own faults make residuals slow, and the textbook covariance
then comes out far too small. Here they are white noise plus a low-pass part, estimated in the
cosine basis, where such noise is nearly uncorrelated. Restricted maximum likelihood (Patterson
and Thompson 1971) allows for the slow part that the fit has already absorbed.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.fft import dct

from tankloop.config.arrays import Floats

_BANDS = 40
_UNSEEN = 1e-7  # a direction this much weaker than the strongest is not in the data


def _cosines(columns: Floats) -> Floats:
    return np.asarray(dct(columns, axis=0, norm="ortho"))


def _shapes(frequencies: Floats) -> Floats:
    """Candidate spectra, one a row, over frequencies in half cycles per record. White is first."""
    corners = np.geomspace(0.5, frequencies[-1] + 1, 12)
    heights = np.geomspace(1, 1e9, 28)
    slow = [
        1 + np.outer(heights, (1 + (frequencies / corner) ** 2) ** -slope)
        for corner, slope in product(corners, (1.0, 2.0))
    ]
    return np.vstack([np.ones(len(frequencies)), *slow])


def spectrum(residual: Floats, jacobian: Floats) -> Floats:
    """The noise's variance in each cosine, given what was fitted (the columns of `jacobian`)."""
    count = len(residual)
    basis, strengths, _ = np.linalg.svd(jacobian / _norms(jacobian), full_matrices=False)
    columns = _cosines(np.column_stack([basis[:, strengths > _UNSEEN * strengths[0]], residual]))
    edges = np.unique(np.geomspace(1, count + 1, _BANDS).round().astype(int)) - 1
    sizes = np.diff(edges)
    products = np.array([band.T @ band for band in np.split(columns, edges[1:-1])])
    shapes = _shapes(edges[:-1] + (sizes - 1) / 2)
    weighted = np.tensordot(1 / shapes, products, axes=1)
    freedom = max(count - columns.shape[1] + 1, 1)
    fitted = np.linalg.slogdet(weighted[:, :-1, :-1]).logabsdet
    left = np.maximum(np.linalg.slogdet(weighted).logabsdet - fitted, -600)
    deviance = np.log(shapes) @ sizes + fitted + freedom * left
    deviance[0] -= 4  # Akaike's price for the slow part's two parameters
    best = np.argmin(deviance)
    return np.asarray(np.repeat(shapes[best], sizes) * np.exp(left[best]) / freedom)


def power_along(direction: Floats, variances: Floats) -> float:
    """The noise's variance in the direction of one signal."""
    energy = _cosines(direction) ** 2
    return float(energy @ variances / energy.sum()) if energy.any() else float(variances.mean())


def error_factor(outputs: Sequence[tuple[Floats, Floats]]) -> Floats:
    """F with covariance = F Fᵀ = J⁺ Σ J⁺ᵀ: the sandwich (Ljung 1999, section 9.3).

    Each output brings its Jacobian and its noise's spectrum. A parameter that the data cannot see
    gets a huge error, not the zero of a pseudo-inverse.
    """
    jacobian = np.vstack([slopes for slopes, _ in outputs])
    norms = _norms(jacobian)
    basis, strengths, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    inverse = directions.T / np.maximum(strengths, _UNSEEN**2 * strengths[0]) / norms[:, None]
    coloured = [
        _cosines(part) * np.sqrt(variances)[:, None]
        for part, (_, variances) in zip(np.split(basis, len(outputs)), outputs, strict=True)
    ]
    return np.asarray(inverse @ np.asarray(np.linalg.qr(np.vstack(coloured), mode="r")).T)


def _norms(columns: Floats) -> Floats:
    return np.asarray(np.maximum(np.linalg.norm(columns, axis=0), 1e-100))
