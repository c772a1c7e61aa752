"""Which model to design for. The more a model assumes, the surer it is, as long as it fits."""

from contextlib import suppress

from tankloop.config.errors import UntrustworthyError
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.local.tanks import LocalTanks
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.models.free_elements import free_elements
from tankloop.tuner.autotune.models.mass_balance import mass_balance
from tankloop.tuner.autotune.models.model import Model
from tankloop.tuner.autotune.models.shared_poles import shared_poles
from tankloop.tuner.identification.structured import TankFit

_CLOSE = 0.1  # a misfit that other models need not try to better
_FAR_OFF = 0.35  # one at which a mass balance's errors mean nothing
_CLEARLY, _BY_FAR = 2.0, 4.0  # times less misfit
_AS_WELL = 1.03  # times the RMS error of free elements, which have more numbers to spend on noise


def best_model(logbook: Logbook, local: LocalModel, tanks: TankFit | None, began: float) -> Model:
    """`began` is when the tests did. Only a mass balance can follow the fill before them."""
    if tanks is None:
        return _best_linear(logbook, local, began)
    balance = mass_balance(logbook, tanks, began)
    is_faithful = isinstance(local, LocalTanks)  # to the whole record
    if balance.misfits.max() > _CLOSE or not is_faithful:
        with suppress(UntrustworthyError):
            linear = _best_linear(logbook, local, began)
            is_as_sure = linear.doubts.max() < max(balance.doubts.max(), _CLOSE)
            # An unsure fit may only have absorbed a disturbance.
            margin = _CLEARLY if is_as_sure or balance.misfits.max() > _FAR_OFF else _BY_FAR
            if margin * linear.misfits.max() < balance.misfits.max():
                return linear
    return balance


def _best_linear(logbook: Logbook, local: LocalModel, began: float) -> Model:
    free = free_elements(logbook, local, began)
    with suppress(UntrustworthyError):
        shared = shared_poles(logbook, local, began)
        ratios = shared.errors.std(axis=0) / free.errors.std(axis=0)
        is_as_sure = shared.doubts.max() < max(2 * free.doubts.max(), _CLOSE)
        if ratios.prod() < _AS_WELL ** len(ratios) and is_as_sure and not free.integrates:
            return shared
    return free
