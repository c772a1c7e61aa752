"""From a rig and its levels to a model and a design, by tests on the rig itself."""

from typing import TYPE_CHECKING

from tankloop.assembly.autotune import AutotuneResult, conduct, prepare_autotune, session_for
from tankloop.config.files import PathLike
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.tuner.autotune.methods import Method
from tankloop.tuner.methods.arguments import choice
from tankloop.tuner.methods.options import ControllerKind, DecouplerKind, Options
from tankloop.tuner.option_values import Numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Autotuned(AutotuneResult):
    """A confirmed model and design, with their evidence and record."""

    def plot(self) -> "Figure":
        """The levels and the actuators, from the first pulse to the confirmation."""
        from tankloop.reporting.notebook import record_figure  # matplotlib is slow to import

        return record_figure(self.record, self._profile)


def autotune(
    target: Profile | Plant | PathLike,
    out: PathLike | None = None,
    *,
    at: Numbers = (),
    band: Numbers = (),
    method: str = "optimal",
    ms: float | None = None,
    decoupler: str | None = None,
    controller: str | None = None,
    sim: bool = False,
    period: float | None = None,
    speed: float | None = None,
    port: str | None = None,
    seed: int | None = None,
    gui: bool = False,
    progress: bool = False,
) -> Autotuned:
    """Bring the levels to `at`, test the rig there, fit a model, design, and confirm both.

    A rig profile drives its hardware unless `sim` is set. A test that cannot be trusted raises
    `UntrustworthyError`, and a trip `RigError`. The folder `out` keeps the record either way.
    """
    chosen = choice("method", method, Method)
    options = Options(
        ms=ms,
        decoupler=choice("decoupler", decoupler, DecouplerKind),
        controller=choice("controller", controller, ControllerKind),
    )
    running = {"sim": sim, "speed": speed, "port": port, "gui": gui, "seed": seed}
    setup, plan = prepare_autotune(target, at, band, chosen, options, period=period, **running)
    session = session_for(target, setup, out, progress)
    session.summary["method"] = chosen
    return Autotuned(**vars(conduct(session, plan)))
