"""The tuning methods. Each is a module whose `tune(plant, options)` returns a design."""

from dataclasses import dataclass
from importlib import import_module

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.integrators import integrates
from tankloop.tuner.methods.options import Options, flag
from tankloop.tuner.option_words import option_word


@dataclass(frozen=True)
class Method:
    module: str  # imported on first use
    options: tuple[str, ...]  # the fields of `Options` that it reads
    needs_settling: str = ""  # why it cannot take a plant that integrates

    def tune(self, plant: Plant, options: Options) -> Design:
        design: Design = import_module(self.module).tune(plant, options)
        return design


_SHARED = ("ms", "weight", "pairing", "decoupler")
_DEFAULT = "optimal"
METHODS = {
    "optimal": Method(
        "tankloop.tuner.optimal",
        (
            *_SHARED,
            "controller",
            "noise_gain",
            "improve",
            "travel_factor",
            "noise_factor",
            "others",
        ),
    ),
    "simplified": Method(
        "tankloop.tuner.methods.simplified",
        (*_SHARED, "controller", "lambdas", "loop_delays"),
        needs_settling="its rule would leave the loops without integral action",
    ),
    "imc-filter": Method(
        "tankloop.tuner.methods.imc_filter",
        (*_SHARED, "lambdas", "reduced", "gamma"),
        needs_settling="its rule starts from a steady gain and a lag",
    ),
    "reference-model": Method(
        "tankloop.tuner.methods.reference_model",
        (*_SHARED, "controller", "lambdas", "damping", "settling", "delays"),
        needs_settling="its rule would leave the loops without integral action",
    ),
    "sequential": Method(
        "tankloop.tuner.methods.sequential.on_a_plant",
        (*_SHARED, "controller", "cancel"),
        needs_settling="its relay tests measure a steady gain",
    ),
    "blt": Method(
        "tankloop.tuner.methods.blt",
        _SHARED,
    ),
}


def method_for(asked: str | None, options: Options) -> str:
    """The method asked for. Unasked, a λ means the method that is tuned by λ alone."""
    if asked is None:
        return "simplified" if options.lambdas else _DEFAULT
    return option_word("--method", asked, METHODS)


def require_suited(method: str, plant: Plant) -> None:
    if (reason := METHODS[method].needs_settling) and integrates(plant):
        others = [name for name, entry in METHODS.items() if not entry.needs_settling]
        raise InputError(
            f"the plant is integrating, and the method {method} cannot take that: {reason}. "
            f"Choose --method {' or '.join(others)}."
        )


def require_used(method: str, options: Options) -> None:
    """Refuse an option that the method would ignore."""
    for name in options.given:
        if name not in METHODS[method].options:
            users = [other for other, entry in METHODS.items() if name in entry.options]
            raise InputError(
                f"the method {method} does not take {flag(name)}. "
                f"Leave it out, or choose --method {' or '.join(users)}."
            )
