"""A recorded rehearsal against python-control, and a controller step against simple-pid."""

import math
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial

import control
import numpy as np
from simple_pid import PID

from tankloop.config.design import Design, Loop
from tankloop.config.experiment import Experiment
from tankloop.config.files import load
from tankloop.config.hydraulics.trim import linearise
from tankloop.config.profile import Profile
from tankloop.jobs.run import run
from tankloop.runtime.controller import Controller

PERIOD, KP, KI = 0.1, 3.0, 0.15
LEVELS = (14.0, 11.0)
TICKS = 20_000
ROUNDS = 5
PI = Design(loops=[Loop(kp=KP, ki=KI)] * 2)
RIG = load("two-tank", Profile)
PLANT = linearise(RIG, LEVELS)


def rehearse(target, ticks=TICKS):
    """All of `run`: the checks, the safety layer, the scores and the run folder."""
    setpoint = {"level1": LEVELS[0] + 1, "level2": LEVELS[1]}
    steps = Experiment(duration=ticks * PERIOD, steps=[{"at": 0, "setpoint": setpoint}])
    with tempfile.TemporaryDirectory() as folder:
        run(target, PI, steps, folder, sim=True, period=PERIOD)


def peer_rehearse(tanks):
    """The same PI loops round a discrete model, joined as python-control's manual does it."""

    def integrate(t, x, u, _):
        return x + KI * PERIOD * (u[:2] - u[2:])

    def command(t, x, u, _):
        return np.clip(KP * (u[:2] - u[2:]) + x, 0, 12)

    names = ["r[0]", "r[1]", "y[0]", "y[1]"]
    pi = control.nlsys(
        integrate, command, inputs=names, outputs=["u[0]", "u[1]"], states=2, dt=PERIOD
    )
    loop = control.interconnect(
        [tanks, pi], inplist=names[:2], outlist=[*names[2:], "u[0]", "u[1]"]
    )
    control.input_output_response(loop, np.arange(TICKS) * PERIOD, [LEVELS[0] + 1, LEVELS[1]])


def tank_step(h, u):
    """The default twin by Euler's rule, without its pump lags, delays and noise."""
    through = 2.66 * math.copysign(math.sqrt(abs(h[0] - h[1])), h[0] - h[1])
    return [
        max(h[i] + PERIOD / 40 * (2.5 * max(u[i] - 1, 0) - 2.66 * math.sqrt(h[i]) + flow), 0)
        for i, flow in enumerate((-through, through))
    ]


def plant_step(h, u):
    """The twin's linear model by Euler's rule, without its pump lags and delays."""
    return [
        h[0] + PERIOD * (-0.028 * h[0] + 0.019 * h[1] + u[0] / 16),
        h[1] + PERIOD * (0.019 * h[0] - 0.029 * h[1] + u[1] / 16),
    ]


def peer_twin():
    return control.nlsys(
        lambda t, h, u, _: tank_step(h, u), inputs=2, outputs=2, states=2, dt=PERIOD
    )


def peer_plant():
    model = control.ss([[-0.028, 0.019], [0.019, -0.029]], np.eye(2) / 16, np.eye(2), 0)
    return control.c2d(model, PERIOD)


def peer_rehearse_as_one_system(step):
    """python-control at its quickest: the whole loop written by hand as one update function."""

    def update(t, x, r, _):
        error = [r[0] - x[0], r[1] - x[1]]
        u = [min(max(KP * error[i] + x[2 + i], 0), 12) for i in (0, 1)]
        return [*step(x, u), *(x[2 + i] + KI * PERIOD * error[i] for i in (0, 1))]

    loop = control.nlsys(update, inputs=2, states=4, dt=PERIOD)
    control.input_output_response(loop, np.arange(TICKS) * PERIOD, [LEVELS[0] + 1, LEVELS[1]])


def controller_steps(structure, limit):
    cross = "-0.6 (3s + 1) exp(-0.25s) / (34s + 1)"
    loops = [Loop(kp=KP, ki=KI, kd=1, tf=0.5)] * 2
    design = Design(structure=structure, decoupler=[["1", cross], [cross, "1"]], loops=loops)
    controller = Controller(design, PERIOD, [(-limit, limit)] * 2)
    setpoints, readings, held = [0.0, 0.0], [-1e-3, 1e-3], [limit, -limit]

    def work():
        for _ in range(TICKS):
            commands = controller.step(setpoints, readings)
            controller.track(held if abs(commands[0]) >= limit else commands)

    return work


def peer_steps():
    first, second = (PID(KP, KI, 1, sample_time=None, output_limits=(-12, 12)) for _ in range(2))
    for _ in range(TICKS):
        first(-1e-3, dt=PERIOD)
        second(1e-3, dt=PERIOD)


def seconds_per_tick(*works):
    """The median CPU time of each, taken in turns."""

    def timed(work):
        start = time.process_time()
        work()
        return (time.process_time() - start) / TICKS

    return np.median([[timed(work) for work in works] for _ in range(ROUNDS)], axis=0)


def peak_memory(ticks):
    code = (
        "from tests.support.runs import *; from tankloop import run;"
        f"run('two-tank', TANK_PI, experiment({ticks * PERIOD}, FILL), folder,"
        "sim=True); print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", f"folder = {folder!r}; {code}"]
        return int(subprocess.check_output(command)) / 1024


def help_seconds():
    def once():
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "tankloop", "--help"], capture_output=True, check=True
        )
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(11))


def rehearsals():
    """Yields whether each ratio meets its target."""
    print(
        "| Rehearsal, ticks/s | Tankloop | One update function | Ratio | Interconnected | Ratio |"
    )
    print("|---|---|---|---|---|---|")
    for name, target, step, system, wanted in (
        ("Twin", RIG, tank_step, peer_twin(), 1.5),
        ("Linear plant", PLANT, plant_step, peer_plant(), 2.5),
    ):
        ours, merged, joined = seconds_per_tick(
            partial(rehearse, target),
            partial(peer_rehearse_as_one_system, step),
            partial(peer_rehearse, system),
        )
        peers = (f"{1 / theirs:,.0f} | {theirs / ours:.2f}" for theirs in (merged, joined))
        print(f"| {name} | {1 / ours:,.0f} | {' | '.join(peers)} |")
        yield merged >= wanted * ours and joined >= 2 * ours
    print("\nTargets: 1.5 and 2.5 against one update function, and 2 against interconnected.")


def main():
    quick = all(list(rehearsals()))
    cases = {
        f"{structure.capitalize()}, {state}": controller_steps(structure, limit)
        for structure in ("forward", "inverted")
        for state, limit in (("in range", 12.0), ("both pumps at a limit", 1e-3))
    }
    *steps, pids = seconds_per_tick(*cases.values(), peer_steps)
    print("\n| 2 × 2 PID step | Tankloop, µs | Two simple-pid calls | Ratio | Target |")
    print("|---|---|---|---|---|")
    for name, ours in zip(cases, steps, strict=True):
        print(f"| {name} | {ours * 1e6:.1f} | {pids * 1e6:.1f} | {ours / pids:.1f} | at most 4 |")

    short, long, start_up = peak_memory(36_000), peak_memory(360_000), help_seconds()
    print("\n| Other | Measured | Target |\n|---|---|---|")
    print(f"| Peak memory, 1 h and 10 h at 10 Hz | {short:.1f} and {long:.1f} MB | within 20% |")
    print(f"| `tankloop --help` | {start_up:.2f} s | under 0.3 s |")
    met = quick and max(steps) <= 4 * pids
    return int(not (met and long <= 1.2 * short and start_up < 0.3))


if __name__ == "__main__":
    sys.exit(main())
