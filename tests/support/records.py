"""Records of known plants and twins. The plants are simulated by scipy, not by the fit's code."""

import numpy as np
from scipy import signal

from tankloop.rig.simulated.twin import TwinRig
from tankloop.tuner.identification import Data

_FINER = 10


def respond(plant, inputs, period):
    """From rest at zero. Delays are rounded to a tenth of the period."""
    fine, step = np.repeat(inputs, _FINER, axis=0), period / _FINER
    outputs = np.zeros((len(inputs), plant.shape[0]))
    for i, j in np.ndindex(plant.shape):
        for term in plant.g[i][j].terms:
            # In units of the step, where the coefficients are well scaled.
            num, den = (p * step ** -np.arange(len(p))[::-1] for p in (term.num, term.den))
            b, a, _ = signal.cont2discrete((num, den), 1.0)
            delayed = np.pad(fine[:, j], (round(term.delay / step), 0))[: len(fine)]
            outputs[:, i] += signal.lfilter(b[0], a, delayed)[::_FINER]
    return outputs


def random_steps(rng, rows, columns, hold):
    """Each input jumps to a new value about every `hold` rows."""
    jumps = np.cumsum(rng.random((rows, columns)) < 1 / hold, axis=0)
    values = rng.choice([-1, 1], (rows, columns)) * rng.uniform(0.5, 1, (rows, columns))
    values[0] = 0
    return np.take_along_axis(values, jumps, axis=0)


def record_of(plant, seed, *, noise=0.02, drift=0.0, at_rest=True, rows=600, lengths=15):
    """Random steps over so many slow time constants. Noise is a share of each output's movement."""
    rng = np.random.default_rng(seed)
    elements = [element for row in plant.g for element in row if element.terms]
    slowest = max(np.sum(1 / abs(element.poles)) + element.delay for element in elements)
    period, earlier = lengths * slowest / rows, 0 if at_rest else rows // 4
    inputs = random_steps(rng, rows + earlier, plant.shape[1], rows / lengths / 1.5)
    clean = respond(plant, inputs, period)[earlier:]
    slow = signal.lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], rng.normal(size=clean.shape), axis=0)
    outputs = clean + clean.std(axis=0) * (noise * rng.normal(size=clean.shape) + drift * slow)
    time = np.arange(rows) * period
    return Data(time, inputs[earlier:] + 5, outputs + 10, plant.input_names, plant.output_names)


def pump_test(profile, seed, *, rows=1500, period=0.5):
    """From empty tanks, each pump steps about at random in the lower half of its range."""
    rng = np.random.default_rng(seed)
    tops = [actuator.range[1] for actuator in profile.actuators]
    inputs = (0.3 + 0.15 * random_steps(rng, rows, len(tops), rows / 12)) * tops
    rig, outputs, time = TwinRig(profile, seed), [], np.arange(rows) * period
    for now, values in zip(time.tolist(), inputs.tolist(), strict=True):
        outputs.append(rig.read(now))
        rig.write(values)
    return Data(time, inputs, outputs, profile.actuator_names, profile.sensor_names)


def save_csv(path, data):
    header = ",".join(["t", *data.input_names, *data.output_names])
    table = np.c_[data.time, data.inputs, data.outputs]
    np.savetxt(path, table, "%.9g", ",", header=header, comments="")
    return path
