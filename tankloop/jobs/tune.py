"""A checked design for a plant, or for a rig's twin at given levels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from operator import index
from typing import Any, get_args

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.transfer import Transfer
from tankloop.config.value import as_transfer, keyword
from tankloop.runtime.simulated_trials import rehearse
from tankloop.tuner.analysis import require_tunable
from tankloop.tuner.analysis.frequency import as_weight
from tankloop.tuner.design import design_for
from tankloop.tuner.linear_models import Levels, linear_models
from tankloop.tuner.methods import method_for
from tankloop.tuner.methods.options import ControllerKind, DecouplerKind, DelayModel, Options, flag

Numbers = float | Sequence[float]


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
        pairing=_pairing(pairing, plant.shape[0]),
        decoupler=choice("decoupler", decoupler, DecouplerKind),
        controller=choice("controller", controller, ControllerKind),
        noise_gain=noise_gain,
        improve=None if improve is None else _fitting(load(improve, Design), plant),
        travel_factor=travel_factor,
        noise_factor=noise_factor,
        weight=None if weight is None else as_weight(weight),
        lambdas=_numbers("lambdas", lambdas),
        loop_delays=_numbers("loop_delays", loop_delays),
        reduced=tuple(_element("reduced", model) for model in _several(reduced)),
        gamma=_numbers("gamma", gamma),
        damping=_numbers("damping", damping),
        settling=_numbers("settling", settling),
        delays=choice("delays", delays, DelayModel),
        cancel=_interactions(cancel),
        others=models.others,
        rig=models.rig,
        rehearse=rehearse,
    )
    if progress:
        options = replace(options, progress=progress)
    return design_for(plant, method_for(method, options), options)


def _several(given: Any) -> Iterable[Any]:
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _numbers(name: str, given: Numbers) -> tuple[float, ...]:
    try:
        return tuple(map(float, _several(given)))
    except (TypeError, ValueError):
        raise InputError(f"{flag(name)} takes numbers, not {given!r}.") from None


def choice(name: str, text: str | None, kinds: Any) -> Any:
    """The member of a `Literal` that an option names, if it was given."""
    try:
        return None if text is None else keyword(text, get_args(kinds))
    except InputError as error:
        raise InputError(f"{flag(name)} {error}") from None


def _element(name: str, given: object) -> Transfer:
    try:
        return as_transfer(given)
    except InputError as error:
        raise InputError(f"{flag(name)}: {error}") from None


def _pairing(given: Sequence[int], size: int) -> tuple[int, ...]:
    numbers = _numbers("pairing", given)
    if numbers and sorted(numbers) != list(range(1, size + 1)):
        raise InputError(f"--pairing should hold each input number from 1 to {size} once.")
    return tuple(map(int, numbers))


def _interactions(given: Sequence[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    try:
        return tuple((index(output), index(loop)) for output, loop in given)
    except (TypeError, ValueError):
        raise InputError(f"cancel takes pairs such as [(1, 2), (3, 2)], not {given!r}.") from None


def _fitting(design: Design, plant: Plant) -> Design:
    design.require_fits(*plant.shape, "the plant")
    return design.in_unit(plant.time_unit)
