"""Model predictive control that keeps the pumps in range and the levels under a ceiling.

    tankloop run rig.toml mpc.py:Mpc experiment.toml --sim -o mpc

On each tick it plans the pumps' next MOVES values u to minimise the sum of |y - r|^2 +
|gain (u - u_s)|^2, and applies the first. u_s would hold the set points r. The ceiling is soft, so
a plan always exists. An observer estimates the state x and the loads d, which removes offsets.

It reads plant.toml beside it: a model from the pumps to the controlled levels.
"""

from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, solve_discrete_are

import tankloop

try:
    import osqp
except ImportError:
    raise ImportError("MPC needs a QP solver. Add it with: python -m pip install osqp") from None

PLANT = Path(__file__).with_name("plant.toml")
MOVES = 25
BREACH = 1e4  # the weight of a level above its ceiling


class Mpc:
    def __init__(self, profile, plant=PLANT, response_time=None, ceiling=None):
        """The `ceiling` is by default 90% of each trip_high. `response_time` is in seconds."""
        self.model = tankloop.load(plant).in_unit("s")
        self.sensors = [profile.sensors.index(sensor) for sensor in profile.controlled]
        self.pumps = list(profile.driven_indices)
        if self.model.shape != (len(self.sensors), len(self.pumps)):
            raise ValueError("its model should lead from the pumps to the controlled levels")
        trips = np.array([sensor.trip_high or np.inf for sensor in profile.controlled])
        self.ceiling = 0.9 * trips if ceiling is None else np.array(ceiling)
        self.lowest, self.highest = np.transpose([pump.range for pump in profile.driven])
        system = tankloop.to_scipy(self.model, pade=2)
        slowest = max((1 / abs(p) for p in np.linalg.eigvals(system.A) if abs(p) > 1e-9), default=0)
        time = response_time or max(slowest / 8, 20 * profile.period)
        self.gain = np.linalg.norm(self.model.response(1j / time), 2)
        self.set_up_plan(*sampled(system, time / 3))
        self.set_up_observer(*sampled(system, profile.period), profile.period / time / self.gain)

    def set_up_plan(self, A, B, C):
        """It plans v = gain (u - u_s). With e = x - x_s, the errors are free @ e + forced @ v."""
        (n, m), p = B.shape, len(C)
        self.steady = np.linalg.pinv(np.block([[A - np.eye(n), B], [C, np.zeros((p, m))]]))[:, n:]
        B = B / self.gain
        by_state, by_plan, free, forced = np.eye(n), np.zeros((n, MOVES * m)), [], []
        for k in range(MOVES):
            by_state, by_plan = A @ by_state, A @ by_plan
            by_plan[:, k * m : (k + 1) * m] += B
            free.append(C @ by_state)
            forced.append(C @ by_plan)
        self.free, forced = np.vstack(free), np.vstack(forced)
        beyond = solve_discrete_are(A, B, C.T @ C, np.eye(m)) - C.T @ C  # the cost after the plan
        cost = forced.T @ forced + by_plan.T @ beyond @ by_plan + np.eye(MOVES * m)
        self.slope = forced.T @ self.free + by_plan.T @ beyond @ by_state
        # The unknowns are v and each level's breach. The rows bound the pumps, then the levels.
        each = np.tile(np.eye(p), (MOVES, 1))
        rows = np.block([[np.eye(MOVES * m, MOVES * m + p)], [forced, -each]])
        self.solver = osqp.OSQP()
        self.solver.setup(
            P=sparse.csc_matrix(block_diag(cost, BREACH * np.eye(p))),
            A=sparse.csc_matrix(rows),
            q=np.zeros(MOVES * m + p),
            l=np.zeros(len(rows)),
            u=np.zeros(len(rows)),
            eps_abs=1e-4,
            eps_rel=1e-5,
            verbose=False,
        )

    def set_up_observer(self, A, B, C, drift):
        """A Kalman filter whose state is [x, d]."""
        (n, m), p = B.shape, len(C)
        self.A = np.block([[A, B], [np.zeros((m, n)), np.eye(m)]])
        self.B, self.C = np.vstack([B, np.zeros((m, m))]), np.hstack([C, np.zeros((p, m))])
        noise = block_diag(np.zeros((n, n)), drift**2 * np.eye(m))
        P = solve_discrete_are(self.A.T, self.C.T, noise, np.eye(p))
        self.L = self.A @ P @ self.C.T @ np.linalg.inv(np.eye(p) + self.C @ P @ self.C.T)

    def start(self, setpoints, levels, held):
        """Signals count from where they stand now. If that is not at rest, d makes up for it."""
        self.y0, self.u0 = levels[self.sensors], held[self.pumps]
        self.estimate = np.zeros(len(self.A))

    def step(self, time, setpoints, levels):
        self.y, goals = levels[self.sensors] - self.y0, np.minimum(setpoints, self.ceiling)
        x, d = np.split(self.estimate, [-len(self.pumps)])
        x_s, u_s = np.split(self.steady @ (goals - self.y0), [len(x)])
        e, u_s = x - x_s, self.u0 + u_s - d
        low, high = (np.tile(self.gain * (u - u_s), MOVES) for u in (self.lowest, self.highest))
        room = np.tile(self.ceiling - goals, MOVES) - self.free @ e
        self.solver.update(
            q=np.append(self.slope @ e, np.zeros(len(goals))),
            l=np.append(low, np.full(len(room), -np.inf)),
            u=np.append(high, room),
        )
        plan = self.solver.solve(raise_error=False).x  # out of iterations, it gives its best
        return u_s + plan[: len(u_s)] / self.gain

    def track(self, applied):
        u, surprise = applied[self.pumps] - self.u0, self.y - self.C @ self.estimate
        self.estimate = self.A @ self.estimate + self.B @ u + self.L @ surprise


def sampled(system, period):
    discrete = system.to_discrete(period)
    return 0.999999 * discrete.A, discrete.B, discrete.C  # an integrator leaks a trifle
