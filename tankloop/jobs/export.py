"""A design's discrete coefficients, for a controller that runs elsewhere."""

from typing import Any

from tankloop.config.design import Design
from tankloop.config.files import PathLike, load
from tankloop.runtime.coefficients import coefficients
from tankloop.runtime.session.setup import require_period


def export(design: Design | PathLike, period: float) -> dict[str, Any]:
    """The coefficients for a `period` in seconds, as plain data. See docs/runtime.md."""
    require_period(period)
    return coefficients(load(design, Design), period)
