"""The tuning methods. Each is a module whose `tune(plant, options)` returns a design.

The command line's help reads this table, so it imports nothing that is slow to load.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    module: str  # imported on first use
    options: tuple[str, ...]  # the fields of `Options` that it reads
    needs_settling: str = ""  # why it cannot take a plant that integrates


_SHARED = ("ms", "weight", "pairing", "decoupler")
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
    "blt": Method("tankloop.tuner.methods.blt", _SHARED),
}
