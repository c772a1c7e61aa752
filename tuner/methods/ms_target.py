"""Tuning to a robustness target: the quickest loops that a rule can give within a limit on Ms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import is_stable, max_sensitivity, stability
from tankloop.tuner.methods.jitter import CALM, jitter
from tankloop.tuner.methods.options import DEFAULT_MS, Options, flag
from tankloop.tuner.rig_facts import RigFacts

# From one number for each loop, where larger is slower.
Rule = Callable[[Floats], Design]

# These are multiples of a rule's own guess at the numbers.
_QUICKEST = 2.0**-7
_QUICKEST_ON_A_RIG = 2.0**-2
_SLOWEST = 2.0**12

_PRECISION = 1.002
_WORTHWHILE = 1.05
_ABOVE_LEAST_MS = 1.1


@dataclass
class _Limits:
    plant: Plant
    ms: float
    rig: RigFacts | None  # where the noise at its actuators is limited too
    stable_peaks: list[float] = field(default_factory=list)

    def admit(self, design: Design) -> bool:
        if not is_stable(self.plant, design):
            return False
        self.stable_peaks.append(max_sensitivity(self.plant, design))
        if self.stable_peaks[-1] > self.ms:
            return False
        return self.rig is None or bool(jitter(self.plant, design, self.rig).max() <= CALM)


def given_or_quickest(
    rule: Rule, option: str, guess: Sequence[float], plant: Plant, options: Options
) -> Design:
    """The rule's design for the numbers in `option`; without them, the quickest within Ms."""
    if not getattr(options, option):
        return quickest_within_ms(rule, guess, plant, options)
    if options.ms:
        raise InputError(f"{flag(option)} and --ms both set the speed of the loops. Give one.")
    return rule(np.array(options.per_loop(option, len(guess))))


def quickest_within_ms(
    rule: Rule, guess: Sequence[float], plant: Plant, options: Options
) -> Design:
    """A given Ms is met or refused. The default gives way where no speed would meet it."""
    rig = None if options.ms else options.rig
    floor = _QUICKEST_ON_A_RIG if rig else _QUICKEST
    limits = _Limits(options.as_run(plant), options.ms or DEFAULT_MS, rig)
    options.progress(f"tuning to Ms ≤ {limits.ms:g}")
    numbers = _search(rule, np.array(guess), limits, floor)
    if numbers is not None:
        design = rule(numbers)
        if max_sensitivity(limits.plant, design) * _WORTHWHILE > limits.ms:
            return design
        reason = (
            "to keep the actuators calm" if rig else "as a real plant has lags beyond its model"
        )
        note = f"The loops are slower than an Ms of {limits.ms:g} allows, {reason}."
        return with_notes(design, note)
    if not limits.stable_peaks:
        reason = stability(limits.plant, rule(_SLOWEST * np.array(guess))).reason
        raise UntrustworthyError(
            f"the method gives an unstable design however slow its loops: {reason}. "
            "Try another --decoupler, --pairing or --method."
        )
    least = min(limits.stable_peaks)
    missed = f"the method cannot reach Ms ≤ {limits.ms:g} on this plant: its least is {least:.4g}."
    limits.ms = _ABOVE_LEAST_MS * least
    numbers = None if options.ms else _search(rule, np.array(guess), limits, floor)
    if numbers is None:
        raise UntrustworthyError(f"{missed} Raise --ms, or try another --decoupler or --method.")
    return with_notes(rule(numbers), missed[0].upper() + missed[1:])


def with_notes(design: Design, *notes: str) -> Design:
    """The design, with more remarks for whoever reads it."""
    remarks = [*design.origin.get("notes", []), *notes]
    return design.changed(origin=design.origin | {"notes": remarks}) if notes else design


def _search(rule: Rule, guess: Floats, limits: _Limits, floor: float) -> Floats | None:
    """All loops together, and then each alone, since the first to meet the limit holds the rest."""
    factor = least_factor(lambda factor: limits.admit(rule(factor * guess)), floor)
    if factor is None:
        return None
    if factor == _QUICKEST:
        # Nothing in the model bounds the gain, but a real plant always has some further lag.
        return guess
    numbers = factor * guess
    for loop in range(len(numbers) if len(numbers) > 1 else 0):
        numbers = _quickened(rule, numbers, loop, limits, floor * guess[loop] / numbers[loop])
    return numbers


def _quickened(rule: Rule, numbers: Floats, loop: int, limits: _Limits, floor: float) -> Floats:
    def scaled(factor: float) -> Floats:
        return numbers * np.where(np.arange(len(numbers)) == loop, factor, 1.0)

    def admits(factor: float) -> bool:
        return limits.admit(rule(scaled(factor)))

    if floor * _WORTHWHILE > 1 or not admits(1 / _WORTHWHILE):
        return numbers
    factor = least_factor(admits, floor)
    return scaled(factor) if factor and (factor > floor or limits.rig) else numbers


def least_factor(admits: Callable[[float], bool], floor: float) -> float | None:
    """Double or halve from 1 until the verdict changes, then bisect. None if none is admitted."""
    good = bad = 1.0
    if admits(good):
        while good > floor and admits(bad := max(good / 2, floor)):
            good = bad
    else:
        while not admits(good := 2 * bad):
            bad = good
            if bad >= _SLOWEST:
                return None
    while good > _PRECISION * bad:
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if admits(middle) else (good, middle)
    return good
