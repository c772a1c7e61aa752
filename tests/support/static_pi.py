"""The mark for `optimal` to beat: the decoupler G(0)⁻¹ with the best PI loops at a given Ms.

The search here is a plain one of its own, so that it does not share the method's blind spots.
"""

import numpy as np
from scipy.optimize import minimize

from tankloop.config.design import Design, Loop
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis import is_stable, peaks, plant_frequencies, score
from tankloop.tuner.optimal.laplace_inversion import inversion

_RESET_TIMES = (0.1, 1.0)  # to start from, in multiples of the slowest time scale


def against_static_pi(plant, design):
    """The design's set-point IAE and load IAE over those of the best PI within the same limits."""
    mark = best_static_pi(plant, design.origin["ms_limit"], design.origin["noise_gain_limit"])
    ours, theirs = score(plant, design), score(plant, mark)
    return ours.iae / theirs.iae, ours.load_iae / theirs.load_iae


def best_static_pi(plant, ms, noise_gain):
    """With the least IAE after set-point steps."""
    search = _Search(plant, ms, noise_gain)
    gains = np.exp(min(map(search.descend, _RESET_TIMES), key=lambda found: found[0])[1])
    decoupler = [[Transfer.lags(float(gain)) for gain in row] for row in search.undo]
    while True:
        loops = [Loop(kp=float(kp), ki=float(ki)) for kp, ki in gains.reshape(2, -1).T]
        design = Design(time_unit=plant.time_unit, decoupler=decoupler, loops=loops)
        found = peaks(plant, design)
        if is_stable(plant, design) and found.ms <= ms and found.noise_gain <= noise_gain:
            return design
        gains *= 0.995  # for a peak between the frequencies of the search


class _Search:
    """Over the logarithms of every kp and then every ki."""

    def __init__(self, plant, ms, noise_gain):
        w = plant_frequencies(plant, per_decade=30)
        self.slowest, self.size = 0.01 / w[0], plant.shape[0]
        self.axis = 1j * np.concatenate([w[0] * np.geomspace(1e-4, 0.5, 12), w])
        self.times = inversion(3 / w[-1], 100 * self.slowest, 32)
        self.undo, self.limits = np.linalg.inv(plant.dc_gain), np.array([[ms], [noise_gain]])
        self.on_axis, self.in_time = plant.response(self.axis), plant.response(self.times.s)

    def start(self, reset_time):
        return np.log(np.repeat([10 * reset_time, 10 / self.slowest], self.size))

    def descend(self, reset_time):
        x = self.start(reset_time)
        while self.room(x).min() < 0:
            x -= 0.3
        met = [(self.error(x), x)]

        def note(x):
            # Steps overrun a curved limit a little, so each is pulled back inside.
            inside = (x - back for back in (0, 0.003, 0.03) if self.room(x - back).min() >= 0)
            if (x := next(inside, None)) is not None:
                met.append((self.error(x), x))

        for _ in range(3):
            x = min(met, key=lambda found: found[0])[1]
            minimize(
                self.error,
                x,
                method="SLSQP",
                bounds=[(value - 1.5, value + 1.5) for value in x],
                constraints={"type": "ineq", "fun": self.room},
                callback=note,
                options={"maxiter": 15, "ftol": 1e-4},
            )
        return min(met, key=lambda found: found[0])

    def close(self, x, s, g):
        kp, ki = np.exp(x).reshape(2, -1)
        feedback = self.undo * (kp + ki / s[:, None])[:, None, :]
        return feedback, np.linalg.inv(np.eye(self.size) + g @ feedback)

    def error(self, x):
        _, sensitivity = self.close(x, self.times.s, self.in_time)
        return np.log(abs(self.times.increments(sensitivity / self.times.s[:, None, None])).sum())

    def room(self, x):
        """Below each limit at each frequency; negative throughout for an unstable loop."""
        feedback, sensitivity = self.close(x, self.axis, self.on_axis)
        both = np.array([sensitivity, feedback @ sensitivity])
        gains = np.sqrt(np.linalg.eigvalsh(both.conj().mT @ both)[..., -1])
        room = np.log(self.limits / gains).ravel()
        phase = np.unwrap(np.angle(np.linalg.det(sensitivity)))
        stable = abs(phase[0] - phase[-1] - self.size * np.pi / 2) < np.pi
        return room if stable else -1 - abs(room)
