"""State feedback: a linear-quadratic regulator, with an observer that also estimates the loads.

    tankloop run rig.toml lqr.py:Lqr experiment.toml --sim -o lqr

    x[k+1] = A x[k] + B (u[k] + d),   y[k] = C x[k],   u[k] = u_s - K (x[k] - x_s)

x_s and u_s hold the set points against the estimated load d, which gives integral action. The
observer is fed what the pumps were really given, so nothing winds up.

It reads plant.toml beside it: a model from the pumps to the controlled levels.
"""

from pathlib import Path

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

import tankloop

PLANT = Path(__file__).with_name("plant.toml")


class Lqr:
    def __init__(self, profile, plant=PLANT, response_time=None):
        """`response_time` is in seconds; by default an eighth of the slowest time constant."""
        self.model = tankloop.load(plant).in_unit("s")
        self.sensors = [profile.sensors.index(sensor) for sensor in profile.controlled]
        self.pumps = list(profile.driven_indices)
        if self.model.shape != (len(self.sensors), len(self.pumps)):
            raise ValueError("its model should lead from the pumps to the controlled levels")
        system = tankloop.to_scipy(self.model, pade=2)
        slowest = max((1 / abs(p) for p in np.linalg.eigvals(system.A) if abs(p) > 1e-9), default=0)
        time = response_time or max(slowest / 8, 20 * profile.period)
        gain = np.linalg.norm(self.model.response(1j / time), 2)

        sampled = system.to_discrete(profile.period)
        A, B, C = 0.999999 * sampled.A, sampled.B, sampled.C  # an integrator leaks a trifle
        (n, m), p = B.shape, len(C)
        # K minimises the sum of |y|^2 + |gain u|^2, which puts the crossover near 1 / time.
        self.K = optimal_gain(A, B, C.T @ C, gain**2 * np.eye(m))
        # At rest x = A x + B (u + d) and C x = r, so [x_s, u_s + d] = steady @ r.
        self.steady = np.linalg.pinv(np.block([[A - np.eye(n), B], [C, np.zeros((p, m))]]))[:, n:]

        # The observer's state is [x, d]. It is the regulator's dual, a Kalman filter, for loads
        # that drift about as fast as the regulator works.
        self.A = np.block([[A, B], [np.zeros((m, n)), np.eye(m)]])
        self.B, self.C = np.vstack([B, np.zeros((m, m))]), np.hstack([C, np.zeros((p, m))])
        drift = block_diag(np.zeros((n, n)), (profile.period / time / gain) ** 2 * np.eye(m))
        self.L = optimal_gain(self.A.T, self.C.T, drift, np.eye(p)).T

    def start(self, setpoints, levels, held):
        """Signals count from where they stand now. If that is not at rest, d makes up for it."""
        self.y0, self.u0 = levels[self.sensors], held[self.pumps]
        self.estimate = np.zeros(len(self.A))

    def step(self, time, setpoints, levels):
        self.y = levels[self.sensors] - self.y0
        x, d = np.split(self.estimate, [-len(self.pumps)])
        x_s, u_s = np.split(self.steady @ (setpoints - self.y0), [len(x)])
        return self.u0 + u_s - d - self.K @ (x - x_s)

    def track(self, applied):
        u, surprise = applied[self.pumps] - self.u0, self.y - self.C @ self.estimate
        self.estimate = self.A @ self.estimate + self.B @ u + self.L @ surprise


def optimal_gain(A, B, Q, R):
    P = solve_discrete_are(A, B, Q, R)
    return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
