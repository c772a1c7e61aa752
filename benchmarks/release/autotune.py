"""Save the designs that release d6d692e gives for rigs of the population.

Copy this file and tests/support/population/ into a checkout of that release, and run it there:

python autotune.py COUNT FIRST_SEED FOLDER
"""

import math
import sys
from pathlib import Path

from config.errors import RigError, UntrustworthyError
from config.files import save
from config.profile import Profile
from tankloop.jobs.autotune import conduct, plan_for
from tankloop.jobs.autotune_task import task_for
from tankloop.jobs.session import Session
from tankloop.jobs.setup import Setup
from tests.support.population import Simulator, draw
from tests.support.population.wired import Wired
from tuner.methods.options import Options


def main(count, first, folder):
    for seed in range(int(first), int(first) + int(count)):
        rig = draw(seed)
        profile = Profile.from_data(rig.profile())
        session = Session(Setup(profile, None, True, math.inf), rig=Wired(Simulator(rig=rig)))
        try:
            tuned = conduct(session, plan_for(task_for(profile, rig.at, ()), "optimal", Options()))
        except (UntrustworthyError, RigError) as error:
            print(seed, error, flush=True)
        else:
            save(tuned.design, Path(folder, f"{seed}.toml"))
            print(seed, "tuned", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
