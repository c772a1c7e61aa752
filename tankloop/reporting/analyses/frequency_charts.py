"""A model's curves over frequency: sensitivities, μ and relative gains."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from tankloop.config.arrays import Floats
from tankloop.config.wording import headed, number
from tankloop.reporting.analyses.response_charts import STAMP, ChartedDesign
from tankloop.reporting.figures.sheet import (
    LIMIT,
    REFERENCE,
    Chart,
    Style,
    clipped,
    series,
    sheet,
)
from tankloop.tuner.analysis.assessment import PlantFacts, Robustness

_DECADES_SHOWN = 3
_MOST_RELATIVE_GAINS = 9


def robustness_chart(candidates: Sequence[ChartedDesign], unit: str) -> Chart:
    """At least one candidate has curves."""
    drawn = [(each, each.curves) for each in candidates if each.curves]
    legend = [*((each.label, each.style) for each, _ in drawn), ("1/|W|", LIMIT)]
    figure, (panels,) = sheet([2.0], 3, legend, stamp=STAMP, titled=True)
    bands = np.array([np.multiply(curves.band, each.per_unit) for each, curves in drawn])
    band = bands.min(), bands.max()
    for each, curves in drawn:
        w = curves.frequencies * each.per_unit
        measures = curves.sensitivity, curves.complementary, curves.noise
        for axes, values in zip(panels, measures, strict=True):
            _curve(axes, w, values, band, each.style)
    first, curves = drawn[0]
    tolerated = 1 / np.maximum(curves.weight, 1e-3)
    _curve(panels[1], curves.frequencies * first.per_unit, tolerated, band, LIMIT)
    titles = "Sensitivity, S", "Complementary sensitivity, T", "Noise gain, KS"
    for axes, title in zip(panels, titles, strict=True):
        _over_frequency(axes, title, band, unit)
        _logarithmic_gain(axes)
    panels[0].set_ylabel("largest singular value")
    caption = (
        "Ms is the peak of S. While T stays below 1/|W|, the loop bears a relative model error "
        "of W at its outputs. KS leads from sensor noise to the actuators."
    )
    return Chart("robustness", caption, figure)


def mu_chart(robustness: Robustness, unit: str) -> Chart:
    sides = {"error at the outputs": robustness.output_mu, "at the inputs": robustness.input_mu}
    styles = series(0), series(1) | {"linestyle": (0, (5, 2))}
    legend = [*zip(sides, styles, strict=True), ("limit", LIMIT)]
    figure, ((axes,),) = sheet([1.6], 1, legend, stamp=STAMP)
    curves = robustness.curves
    for mu, style in zip(sides.values(), styles, strict=True):
        _curve(axes, curves.frequencies, mu.curve, curves.band, style)
    axes.axhline(1, **LIMIT)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("μ, upper bound")
    _over_frequency(axes, "", curves.band, unit)
    caption = "The loop bears an error of W in every channel at once while μ stays below 1."
    return Chart("mu", caption, figure)


def interaction_chart(facts: PlantFacts, unit: str) -> Chart:
    """Every relative gain of a small plant, or those of a large one's best pairing."""
    found = facts.interaction
    pairs = list(np.ndindex(*facts.gain.shape))
    if len(pairs) > _MOST_RELATIVE_GAINS:
        chosen = (
            found.recommended.inputs if found.recommended else range(1, min(facts.gain.shape) + 1)
        )
        pairs = [(i, j - 1) for i, j in enumerate(chosen)]
    # In a 2 x 2 array the diagonals are equal, so the second row would hide the first.
    pairs = pairs[:2] if facts.gain.shape == (2, 2) else pairs
    legend = [
        (f"{clipped(facts.outputs[i], 20)} with {clipped(facts.inputs[j], 20)}", series(index))
        for index, (i, j) in enumerate(pairs)
    ]
    figure, ((axes,),) = sheet([1.8], 1, legend, stamp=STAMP)
    band = found.frequencies[0], min(found.frequencies[-1], 10 * found.frequency)
    for (i, j), (_, style) in zip(pairs, legend, strict=True):
        _curve(axes, found.frequencies, found.rga_curves[:, i, j], band, style)
    axes.axhline(1, **REFERENCE)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("|relative gain|")
    _over_frequency(axes, "", band, unit)
    caption = "Relative gains over frequency. A pair near 1 feels little of the other loops."
    return Chart("interaction", caption, figure)


def _curve(axes: Axes, w: Floats, values: Floats, band: tuple[float, float], style: Style) -> None:
    shown = (w >= band[0] / 1.2) & (w <= band[1] * 1.2)
    axes.plot(w[shown], values[shown], **style)


def _over_frequency(axes: Axes, title: str, band: tuple[float, float], unit: str) -> None:
    axes.set_xscale("log")
    axes.set(title=title, xlim=band, xlabel=headed("frequency", f"rad/{unit}"))
    _plain_decades(axes.xaxis)


def _logarithmic_gain(axes: Axes) -> None:
    highest = axes.dataLim.y1
    if 0 < highest < np.inf:
        lowest = np.clip(axes.dataLim.y0, highest / 10**_DECADES_SHOWN, highest / 10)
        axes.set_ylim(lowest, 1.6 * highest)
        axes.set_yscale("log")
        _plain_decades(axes.yaxis)


def _plain_decades(axis: Axis) -> None:
    """matplotlib's own labels are mathtext, which is switched off."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 1)))
    axis.set_minor_locator(NullLocator())
