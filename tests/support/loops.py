"""Seeded closed loops with every design key in use, and checks that share no code with analysis."""

import math

import control
import numpy as np

from tankloop.config.design import Design, Loop
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.config.transfer import ONE, Transfer
from tankloop.rig.simulated.linear import LinearRig
from tankloop.runtime.controller import Controller
from tankloop.tuner.analysis import ClosedLoop, peaks, stability
from tankloop.tuner.analysis.frequency import FrequencySweep, crossovers
from tankloop.tuner.analysis.margins import margins
from tankloop.tuner.analysis.variations import with_gain
from tankloop.tuner.conversion import to_control

_FAR = 1000


def printed(name):
    return load(name, Plant), load(f"{name}-printed", Design)


def single(g, **loop):
    return Plant(g=[[g]]), Design(loops=[Loop(**loop)])


def random_loop(seed, delays=True):
    """1 × 1 to 3 × 3, forward, inverted or multiloop, on time scales from 0.1 s to hours."""
    rng = np.random.default_rng(seed)
    n, scale = 1 + seed % 3, 10 ** rng.uniform(-1, 4)
    pairing = rng.permutation(n)

    def times(count, low=-1.0, high=0.3):
        return scale * 10 ** rng.uniform(low, high, count)

    def delay():
        return float(times(1, -1, -0.2)[0]) if delays else 0.0

    def plant_element(gain):
        lags = times(rng.integers(1, 3) if delays else rng.integers(3, 5))
        leads = times(int(len(lags) > 1 and rng.random() < 0.3), -1, -0.3) * rng.choice([-1, 1])
        return Transfer.lags(gain, lags, leads, delay())

    def cross_element():
        lag = times(1)
        lead = lag * rng.uniform(0, 1.3)
        return Transfer.lags(rng.uniform(-0.45, 0.45), lag, lead, delay() * rng.integers(2))

    def smoothing():
        return Transfer.lags(1, times(rng.integers(2), -1.3, -0.7))

    def loop(gain):
        kp, ti = rng.uniform(0.1, 0.3) / gain, times(1, -0.3, 0.3)[0]
        return Loop(
            kp=kp,
            ki=kp / ti,
            kd=kp * ti * 0.2 * rng.integers(2),
            tf=ti * 0.05,
            b=rng.uniform(0.3, 1),
            c=rng.uniform(0, 1),
            filter=smoothing(),
            setpoint_filter=smoothing(),
            measurement_filter=smoothing(),
        )

    gains = rng.choice([-1, 1], (n, n)) * rng.uniform(0.1, 0.6, (n, n))
    gains[range(n), pairing] = rng.choice([-1, 1], n) * rng.uniform(1, 2, n)
    kind = rng.choice(["forward", "inverted", "none"])
    decoupler = [[ONE if i == j else cross_element() for j in range(n)] for i in range(n)]
    return Plant(g=[[plant_element(gain) for gain in row] for row in gains]), Design(
        structure="inverted" if kind == "inverted" else "forward",
        pairing=(pairing + 1).tolist(),
        decoupler=None if kind == "none" else decoupler,
        loops=[loop(gains[i, j]) for i, j in enumerate(pairing)],
    )


def gain_limit(plant, design):
    """The factor on every gain at which `stability` changes its verdict; None if it does not."""

    def stable(factor):
        return stability(plant, with_gain(design, factor)).stable

    low = 0.5
    if not stable(low):
        return None
    while stable(2 * low):
        low *= 2
        if low > 1000:
            return None
    high = 2 * low
    while high > 1.002 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if stable(middle) else (low, middle)
    return low


def rehearse(plant, design, period, ticks, setpoints, load=None):
    """The runtime's controller on the linear rig: outputs and commands as [tick, signal]."""
    rig, controller = LinearRig(plant, period), Controller(design, period)
    if load is not None:
        rig.set_load(load, 1.0)
    outputs, commands = [], []
    for tick in range(ticks):
        outputs.append(rig.read(tick * period))
        commands.append(controller.step(setpoints(tick * period), outputs[-1]))
        rig.write(commands[-1])
        controller.track(commands[-1])
        if abs(commands[-1][0]) > 1e12:
            break
    return np.array(outputs), np.array(commands)


def runtime_verdicts(plant, design, limit, distance):
    """Whether the runtime's ringing dies away at this far below the gain limit, and above it."""
    edge = with_gain(design, limit)
    ringing = peaks(plant, edge).ms_frequency
    fastest = max([ringing, *(crossovers(ClosedLoop(plant, edge)) or ())])
    period = distance / 5 / fastest
    ticks = min(round(12 / distance / ringing / period), 60_000)
    steps = [1.0, -0.6, 0.3][: design.size]
    verdicts = []
    for factor in 1 - distance, 1 + distance:
        scaled = with_gain(design, limit * factor)
        outputs, _ = rehearse(plant, scaled, period, ticks, lambda _: steps)
        moves = abs(np.diff(outputs, axis=0)).max(axis=1)
        _, early, _, late = (part.max() for part in np.array_split(moves, 4))
        verdicts.append(len(outputs) == ticks and bool(late <= max(early, 1e-12)))
    return tuple(verdicts)


def control_margins(plant, design):
    """Ours and python-control's: gain, phase and disk margin at each output, the rest closed."""
    loop = ClosedLoop(plant, design)
    gain = to_control(plant) * to_control(design)
    w = np.geomspace(min(loop.corners) / 100, max(loop.corners) * 30, 1500)
    ours, theirs = [], []
    for i, found in enumerate(margins(FrequencySweep(loop)).outputs):
        opened = control.feedback(gain, np.diag(1.0 * (np.arange(design.size) != i)))[i, i]
        data = control.frd(opened, w)
        factors, phases, *_ = control.stability_margins(data, returnall=True)
        # A gain margin of thousands lies where rounding errors decide.
        highest = min([_FAR, *(factor for factor in factors if factor > 1)])
        theirs += [highest, min(abs(phases)), control.disk_margins(opened, w)[0]]
        ours += [min(found.gain[1], _FAR), found.phase, found.disk.size]
    return np.array(ours), np.array(theirs)
