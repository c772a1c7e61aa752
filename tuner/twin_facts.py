"""What tuning needs to know of a rig beside its linear model, from the profile and its twin."""

from tankloop.config.profile import Profile
from tankloop.config.signals import Sensor
from tankloop.config.twin import Gauge, Twin
from tankloop.tuner.methods.options import RigFacts
from tankloop.tuner.noise import gauge_noise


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
