"""Plants for the tuning methods, and the figures that their papers print."""

import warnings

import numpy as np

from tankloop.config.errors import TankloopWarning
from tankloop.config.plant import Plant
from tankloop.config.value import as_transfer
from tankloop.jobs.tune import tune

# Shiu and Hwang (1998), section 5.
ULTIMATE_FREQUENCIES = {
    "niederlinski-1": (10.9, 10.9),
    "niederlinski-2": (7.07, 4.74),
    "tyreus": (2.22, 1.06, 1.04),
}
RELAY_DECOUPLERS = {
    "niederlinski-1": (
        "2.4 (0.7s + 1) exp(-0.122s) / (3.73s + 1)",
        "-0.5 (0.7s + 1) exp(-0.0735s) / (1.01s + 1)",
    ),
    "niederlinski-2": (
        "2 (0.587s + 1) (0.0676s + 1) / ((0.379s + 1) (0.01352s + 1))",
        "-0.417 (1.06s + 1) (0.197s + 1) / ((0.48s + 1) (0.0394s + 1))",
    ),
}


def plant(*rows, unit="s"):
    return Plant(g=rows, time_unit=unit)


def quietly(target, **options):
    """A design that may be fragile."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TankloopWarning)
        return tune(target, **options)


def parameters(element):
    """The gain, delay, leads and lags of each term, in an order that does not depend on typing."""
    return [
        number
        for term in as_transfer(element).terms
        for number in (term.gain, term.delay, *_times(term.zeros), *_times(term.poles))
    ]


def _times(roots):
    return np.sort(-1 / roots.real).tolist()
