"""What tuning needs to know of a rig beside its linear model: sampling, noise and ranges."""

from dataclasses import dataclass

from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.signals import Sensor
from tankloop.config.transfer import Transfer
from tankloop.config.twin import Gauge, Twin
from tankloop.tuner.noise import NoiseSpectrum, gauge_noise


@dataclass(frozen=True)
class RigFacts:
    """What a linear model does not say about a rig, in the order of its outputs and inputs."""

    period: float
    noise: tuple[float, ...]  # each sensor's standard deviation, its resolution included
    ranges: tuple[tuple[float, float], ...]  # each actuator's lowest and highest command
    spans: tuple[float, ...]  # the width of each sensor's range
    spectra: tuple[NoiseSpectrum, ...] = ()  # of each sensor's noise; white if left out
    jitter: float = 0.005  # of an actuator's range: the standard deviation that `optimal` allows

    @property
    def noise_spectra(self) -> tuple[NoiseSpectrum, ...]:
        return self.spectra or tuple(NoiseSpectrum.white(each, self.period) for each in self.noise)

    def sampled(self, plant: Plant) -> Plant:
        return sampled(plant, self.period)


def sampled(plant: Plant, period: float) -> Plant:
    """Holding a command costs half a period, and the exchange up to as much again."""
    delay = Transfer.lags(1.0, delay=period)
    return plant.changed(g=tuple(tuple(g * delay for g in row) for row in plant.g))


def rig_facts(profile: Profile) -> RigFacts:
    """The facts of a profile in seconds, with the noise of its twin."""
    twin = profile.require_twin()
    gauges = {gauge.sensor: gauge for gauge in twin.gauges}
    spans = {each.name: _span(each, gauges[each.name], twin) for each in profile.controlled}
    spectra = [gauge_noise(gauges[name], span, profile.period) for name, span in spans.items()]
    return RigFacts(
        period=profile.period,
        noise=tuple(spectrum.deviation for spectrum in spectra),
        ranges=tuple(actuator.range for actuator in profile.driven),
        spans=tuple(spans.values()),
        spectra=tuple(spectra),
    )


def _span(sensor: Sensor, gauge: Gauge, twin: Twin) -> float:
    if sensor.valid:
        return sensor.valid[1] - sensor.valid[0]
    return abs(gauge.gain) * twin.tanks[twin.tank_names.index(gauge.tank)].height
