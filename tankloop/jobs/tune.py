"""A checked design for a plant, or for a rig's twin at given levels."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from tankloop.config.design import Design
from tankloop.config.files import PathLike
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.transfer import Transfer
from tankloop.runtime.simulated_trials import rehearse
from tankloop.tuner.analysis import require_tunable
from tankloop.tuner.analysis.frequency import as_weight
from tankloop.tuner.design import design_for, method_for
from tankloop.tuner.linear_models import Levels, linear_models
from tankloop.tuner.methods import arguments
from tankloop.tuner.methods.arguments import choice, numbers
from tankloop.tuner.methods.options import ControllerKind, DecouplerKind, DelayModel, Options
from tankloop.tuner.option_values import Numbers


def tune(
    target: Profile | Plant | PathLike,
    *,
    at: Levels | None = None,
    method: str | None = None,
    ms: float | None = None,
    pairing: Sequence[int] = (),
    decoupler: str | None = None,
    controller: str | None = None,
    noise_gain: float | None = None,
    improve: Design | PathLike | None = None,
    travel_factor: float | None = None,
    noise_factor: float | None = None,
    weight: Transfer | str | float | None = None,
    lambdas: Numbers = (),
    loop_delays: Numbers = (),
    reduced: Sequence[Transfer | str] = (),
    gamma: Numbers = (),
    damping: Numbers = (),
    settling: Numbers = (),
    delays: str | None = None,
    cancel: Sequence[tuple[int, int]] = (),
    progress: Callable[[str], None] | None = None,
) -> Design:
    """Design a decoupler and PID loops. The options are those of `tankloop tune`.

    A rig needs `at`, its levels. Times are in the plant's unit, and in seconds for a rig.
    An unstable design raises `UntrustworthyError`, and a fragile one comes with a warning.
    """
    models = linear_models(target, at)
    plant = models.plant
    require_tunable(plant)
    options = Options(
        ms=ms,
        pairing=arguments.pairing(pairing, plant.shape[0]),
        decoupler=choice("decoupler", decoupler, DecouplerKind),
        controller=choice("controller", controller, ControllerKind),
        noise_gain=noise_gain,
        improve=None if improve is None else arguments.design_on(plant, improve),
        travel_factor=travel_factor,
        noise_factor=noise_factor,
        weight=None if weight is None else as_weight(weight),
        lambdas=numbers("lambdas", lambdas),
        loop_delays=numbers("loop_delays", loop_delays),
        reduced=arguments.elements("reduced", reduced),
        gamma=numbers("gamma", gamma),
        damping=numbers("damping", damping),
        settling=numbers("settling", settling),
        delays=choice("delays", delays, DelayModel),
        cancel=arguments.interactions(cancel),
        others=models.others,
        rig=models.rig,
        rehearse=rehearse,
    )
    if progress:
        options = replace(options, progress=progress)
    return design_for(plant, method_for(method, options), options)
