from contextlib import ExitStack

import pytest

from tankloop.assembly.run import prepare_run
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.jobs.serve import serve
from tankloop.runtime.run import conduct
from tankloop.runtime.session.session import Session
from tankloop.window import open_window
from tests.support.runs import FILL, TANK_PI, experiment
from tests.support.window import operating

LONG = 1e6  # s; the test ends the run, not the experiment


@pytest.fixture
def served():
    # The loop runs inside pytest, which a guardian would kill if a busy machine held it up.
    rig = load("two-tank-tcp", Profile).changed(safety={"guardian": False, "grace": 60})
    with serve(rig, port="0") as twin:
        yield twin


@pytest.fixture
def operate(qtbot):
    """Starts a run with a window, and returns its operator and the session."""
    with ExitStack() as stack:

        def start(rig="two-tank", design=TANK_PI, steps=(FILL,), *, duration=LONG, **options):
            options = options or {"sim": True, "speed": 100}
            plan = prepare_run(rig, design, experiment(duration, *steps), gui=True, **options)
            session = Session(plan.setup, design=plan.design, open_panel=open_window)
            return stack.enter_context(operating(lambda: conduct(plan, session)[0])), session

        yield start
