"""What in a run's set-up, or in an operator's edit, is likely to end in a flood or a trip."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import InputError, TankloopError, TankloopWarning
from tankloop.config.example_twins import has_example_twin
from tankloop.config.hydraulics.balance import Balance
from tankloop.config.hydraulics.trim import linearise, trim
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.twin import Gauge
from tankloop.tuner.analysis.frequency import max_sensitivity
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.nyquist import stability
from tankloop.tuner.linear_models import LinearModels, own_model
from tankloop.tuner.sampling_period import slow_period_warning

_OWN_MODEL = "the model that it was made for"
_LINEAR_SLACK = 0.05  # of an actuator's range, since a tangent overstates what a level needs
_SAME_GAIN = 0.25
_UNSTABLE = "the design is unstable on {}."
_MOST_TRIED = 12  # sets of set points
_ALMOST_STEADY = 1e-6  # of a loop's lowest corner frequency


@dataclass(frozen=True)
class Foresight:
    """`profile` is in seconds, with the run's period. `plant` is one that is simulated.

    Each method gives warnings. Set points are [moment, loop], with NaN for none.
    """

    profile: Profile
    plant: Plant | None
    simulated: bool

    def of_run(self, design: Design | None, setpoints: Floats) -> list[str]:
        # A session gives the first of these for hardware, whatever its job.
        found = self.profile.trip_warnings() if self.simulated and not self.plant else []
        found += self.of_setpoints(design, setpoints)
        return found + self.of_design(design, setpoints) if design else found

    def of_design(self, design: Design, setpoints: Floats) -> list[str]:
        if not design.has_feedback:
            return []
        found = [slow_period_warning(self.plant or self.profile, design, self.profile.period)]
        with _quietly():
            faults = [
                (_fault(model, design), name) for name, model in self._models(design, setpoints)
            ]
        if self._twin_is_left_over:  # its signs are likely the rig's, but not its lags
            faults = [pair for pair in faults if pair != (_UNSTABLE, self._twin)]
        for fault in dict.fromkeys(fault for fault, _ in faults if fault):
            found.append(fault.format(" and ".join(name for each, name in faults if each == fault)))
        return [text for text in found if text]

    def of_setpoints(self, design: Design | None, setpoints: Floats) -> list[str]:
        if self.plant or not np.isfinite(setpoints).any():
            return []
        if over := list(self._above_the_rim(setpoints)):
            return over
        model = design.model if design and design.model and design.model.operating_point else None
        with _quietly():
            if self.profile.twin and not (model and self._outranks_the_twin(model)):
                found = self._beyond_the_twin(setpoints)
            else:
                found = (self._beyond(model, levels) for levels in _extremes(setpoints) if model)
            return list(itertools.islice(filter(None, found), 1))

    def _beyond_the_twin(self, setpoints: Floats) -> Iterator[str]:
        if len(self.profile.controlled) == len(self.profile.driven):
            for levels in _extremes(setpoints):
                try:
                    trim(self.profile, levels)
                except InputError as error:
                    yield f"by {self._twin}, {' '.join(str(error).split())}"
        # Where other levels have no set point, only the pumps' full drive bounds this one.
        balance = Balance(self.profile)
        full = balance.solve(dict(enumerate(balance.highest[balance.tanks :], balance.tanks)))
        if full is None:  # a tank would overflow first
            return
        for (gauge, height), tank, column in zip(
            self._gauges(), balance.gauged, setpoints.T, strict=True
        ):
            most = gauge.reading(full[tank], height)
            if len(over := column[(column - most) * gauge.gain > 0]):
                yield (
                    f"by {self._twin}, the pumps cannot hold {gauge.sensor} = {over[0]:g}. At full "
                    f"drive it settles at {most:.3g}."
                )

    @property
    def _twin_is_left_over(self) -> bool:
        return not self.simulated and has_example_twin(self.profile)

    @property
    def _twin(self) -> str:
        return "the profile's twin" + " (still an example's)" * self._twin_is_left_over

    def _outranks_the_twin(self, model: Plant) -> bool:
        """Whether the twin is only an example's, and the design's model tells of another rig."""
        if not (self._twin_is_left_over and model.operating_point):
            return False
        try:
            twin = linearise(self.profile, model.operating_point.outputs)
        except InputError:
            return True
        return not np.allclose(twin.dc_gain, model.dc_gain, rtol=_SAME_GAIN)

    def _gauges(self) -> Iterator[tuple[Gauge, float]]:
        """Of each controlled sensor, with its tank's height."""
        if twin := self.profile.twin:
            heights = {tank.name: tank.height for tank in twin.tanks}
            for sensor in self.profile.controlled:
                gauge = next(gauge for gauge in twin.gauges if gauge.sensor == sensor.name)
                yield gauge, heights[gauge.tank]

    def _above_the_rim(self, setpoints: Floats) -> Iterator[str]:
        for (gauge, height), column in zip(self._gauges(), setpoints.T, strict=False):
            empty, rim = gauge.reading(0.0, height), gauge.reading(height, height)
            if len(over := column[(column - rim) * (rim - empty) >= 0]):
                yield (
                    f"the set point {gauge.sensor} = {max(over, key=lambda y: abs(y - rim)):g} is "
                    f"not below the rim, which {self._twin} has at {rim:g}. The tank may overflow."
                )

    def _beyond(self, model: Plant, levels: Sequence[float]) -> str:
        point, gain = model.operating_point, model.dc_gain
        if point is None or not np.isfinite(gain).all():
            return ""
        inputs = point.inputs + np.linalg.pinv(gain) @ np.subtract(levels, point.outputs)
        for actuator, value in zip(self.profile.driven, inputs, strict=True):
            low, high = actuator.range
            if not low <= value <= high + _LINEAR_SLACK * (high - low):
                pairs = zip(self.profile.controlled, levels, strict=True)
                return (
                    "by the design's own model, the pumps cannot hold "
                    f"{', '.join(f'{sensor.name} = {level:g}' for sensor, level in pairs)}: "
                    f"it would take {actuator.name} = {value:.3g}."
                )
        return ""

    def _models(self, design: Design, setpoints: Floats) -> Iterator[tuple[str, Plant]]:
        if design.model:
            yield _OWN_MODEL, own_model(design).as_run
        if self.plant:
            yield "this plant", self.plant
        elif self.profile.twin:
            for levels in self._likely_levels(design, setpoints):
                with suppress(InputError):
                    model = linearise(self.profile, levels)
                    yield self._twin, LinearModels(model, period=self.profile.period).as_run
                    return

    def _likely_levels(self, design: Design, setpoints: Floats) -> Iterator[Sequence[float]]:
        if design.operating_point:
            yield design.operating_point.outputs
        yield from _extremes(setpoints)
        for share in 0.4, 0.1:
            shares = share * np.linspace(1, 0.9, design.size)  # equal levels leave a pipe no head
            pairs = zip(self._gauges(), shares, strict=True)
            yield [gauge.reading(each * height, height) for (gauge, height), each in pairs]


def ms_on(models: LinearModels, design: Design) -> float | None:
    """The peak sensitivity, or None for an unstable loop."""
    with _quietly():
        is_stable = stability(models.as_run, design).stable
        return max_sensitivity(models.as_run, design) if is_stable else None


def _fault(model: Plant, design: Design) -> str:
    """What is wrong with the design on this model, with {} for the model's name."""
    loop = ClosedLoop(model, design)
    gain = loop.at(_ALMOST_STEADY * min(loop.corners)).loop_gain[0].real
    with suppress(TankloopError, np.linalg.LinAlgError):
        values = np.linalg.eigvals(gain)
        feeds_back_positively = (values.real < -abs(values.imag) - 1e-9).any()
        is_stable = stability(model, design).stable
        if feeds_back_positively and not (is_stable and values.real.min() < -1):
            return (
                "the design's sign is wrong for {}: it drives a level away from its set point. "
                "Check the signs of its gains, and its pairing."
            )
        if not is_stable:
            return _UNSTABLE
    return ""


def _extremes(setpoints: Floats) -> list[tuple[float, ...]]:
    """The hardest whole sets of set points: the highest, and the furthest apart."""
    whole = setpoints[np.isfinite(setpoints).all(axis=1)]
    axes = np.eye(whole.shape[1])
    directions = [*axes, *(a - b for a, b in itertools.permutations(axes, 2)), axes.sum(axis=0)]
    found = (tuple(whole[np.argmax(whole @ each)].tolist()) for each in directions if len(whole))
    return list(dict.fromkeys(found))[:_MOST_TRIED]


@contextmanager
def _quietly() -> Iterator[None]:
    with (
        warnings.catch_warnings(action="ignore", category=TankloopWarning),
        np.errstate(all="ignore"),
    ):
        yield
