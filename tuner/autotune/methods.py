"""The plan for each --method."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from tankloop.config.errors import InputError
from tankloop.config.trial import Plan
from tankloop.tuner.autotune.designing import cautious_design
from tankloop.tuner.autotune.logbook import Notify
from tankloop.tuner.autotune.plan import Tuned, autotune_plan
from tankloop.tuner.autotune.sequential import sequential_autotune_plan
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.design import require_used
from tankloop.tuner.methods.options import Options
from tankloop.tuner.methods.sequential import require_offered

Method = Literal["optimal", "sequential"]


def plan_for(task: Task, method: str, options: Options) -> Callable[[Notify], Plan[Tuned]]:
    """Options that the method cannot take are refused here, before anything moves."""
    require_used(method, options)
    if method == "optimal":
        return partial(autotune_plan, task, partial(cautious_design, options))
    if options.ms:
        raise InputError("--ms is for the method optimal: the sequential rules have no such knob.")
    require_offered(options.decoupler or "forward", options.cancel, task.size)
    return partial(sequential_autotune_plan, task, options)
