"""What a design does on a plant: stability, robustness and scores, all with exact delays."""

from tuner.analysis.checks import require_tunable, vet
from tuner.analysis.frequency import DEFAULT_WEIGHT, max_sensitivity, peaks, plant_frequencies
from tuner.analysis.loop import ClosedLoop
from tuner.analysis.nyquist import is_stable, stability
from tuner.analysis.scores import Scores, score
from tuner.analysis.zeros import rhp_zeros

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
