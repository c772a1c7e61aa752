"""What tuning needs to know of a rig beside its linear model, from the profile and its twin."""

from tankloop.config.profile import Profile
from tankloop.config.signals import Sensor
from tankloop.tuner.methods.options import RigFacts
from tankloop.tuner.noise import gauge_noise


def rig_facts(profile: Profile) -> RigFacts:
    """The facts of a profile in seconds, with the noise of its twin."""
    gauges = {gauge.sensor: gauge for gauge in profile.require_twin().gauges}
    spans = {sensor.name: _span(sensor, profile) for sensor in profile.controlled}
    spectra = [gauge_noise(gauges[name], span, profile.period) for name, span in spans.items()]
    return RigFacts(
        period=profile.period,
        noise=tuple(spectrum.deviation for spectrum in spectra),
        ranges=tuple(actuator.range for actuator in profile.driven),
        spans=tuple(spans.values()),
        spectra=tuple(spectra),
    )


def _span(sensor: Sensor, profile: Profile) -> float:
    if sensor.valid:
        return sensor.valid[1] - sensor.valid[0]
    if profile.twin:
        gauge = next(gauge for gauge in profile.twin.gauges if gauge.sensor == sensor.name)
        tank = next(tank for tank in profile.twin.tanks if tank.name == gauge.tank)
        return abs(gauge.gain) * tank.height
    if sensor.trip_high is not None and sensor.trip_high > (sensor.trip_low or 0.0):
        return sensor.trip_high - (sensor.trip_low or 0.0)
    return abs(sensor.calibration[-1][1] - sensor.calibration[0][1])
