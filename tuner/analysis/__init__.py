"""What a design does on a plant: stability, robustness and scores, all with exact delays."""

from tankloop.tuner.analysis.frequency import (
    DEFAULT_WEIGHT,
    max_sensitivity,
    peaks,
    plant_frequencies,
)
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.nyquist import is_stable, stability
from tankloop.tuner.analysis.scores import Scores, score
from tankloop.tuner.analysis.tunable import require_tunable
from tankloop.tuner.analysis.weaknesses import vet
from tankloop.tuner.analysis.zeros import rhp_zeros

__all__ = [
    "DEFAULT_WEIGHT",
    "ClosedLoop",
    "Scores",
    "is_stable",
    "max_sensitivity",
    "peaks",
    "plant_frequencies",
    "require_tunable",
    "rhp_zeros",
    "score",
    "stability",
    "vet",
]
