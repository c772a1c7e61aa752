"""One output's model: which start, which form, and whether it settles or integrates."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification import verdict
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.elements.form_search import Search, advantage, is_near, worthiest
from tankloop.tuner.identification.elements.integrating import (
    holds_its_level,
    ramp_fit,
    turns_back_unseen,
)
from tankloop.tuner.identification.elements.projection import Projection, Solution
from tankloop.tuner.identification.elements.row_estimates import RowEstimates
from tankloop.tuner.identification.estimates import SURE_UNDER_FEEDBACK
from tankloop.tuner.identification.prediction import judge
from tankloop.tuner.identification.readings import Blocks, without_spikes

Start = Literal["auto", "free", "rest", "first"]

_SEARCH_BLOCKS = 1000
_FINAL_BLOCKS = 8000
_EARLY = 0.02  # of the record
_SLOW = 0.5  # of the record: a lag this long may be an integrator
_NOISE_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class OutputModel:
    estimates: RowEstimates
    predicted: Floats
    moved: bool  # whether some input surely moves the output, and not mere drift
    rests_on_rest: bool  # the gains are known only if the record starts at rest
    note: str = ""


def fit_output(data: Data, start: Start, order: int | None, *, feedback: bool) -> OutputModel:
    """For a record of one output, whose inputs all move."""
    fitter = _Fitter(data, start, feedback)
    model, best = fitter.settling(order)
    if order:
        return model
    if max(best.row.lags) > _SLOW * data.duration or not model.estimates.fix_a_gain:
        model = fitter.integrating(best, model) or model

    def passes(each: OutputModel) -> bool:
        if feedback:
            return each.moved and each.estimates.signs_are_sure(SURE_UNDER_FEEDBACK)
        # Where one gain is fixed, a lag that never settles in another path mostly mimics drift.
        return each.moved and not (each.estimates.fix_a_gain and each.estimates.never_settle)

    if not passes(model) and data.inputs_move_apart:
        simple, other = fitter.settling(1)
        closely = fitter.explains(simple.predicted)
        if passes(simple) and closely and (feedback or is_near(other, best)):
            return replace(simple, note=verdict.simpler_model(data.output_names[0]))
    return model


def early_inputs(data: Data) -> list[bool]:
    """Those that move only at the start, where an unknown initial state looks the same."""
    late = data.time[1:] > data.time[0] + _EARLY * data.duration
    return list((np.ptp(data.inputs[:-1][late], axis=0) == 0).tolist())


class _Fitter:
    def __init__(self, data: Data, start: Start, feedback: bool) -> None:
        self._data, self._feedback = data, feedback
        # A controller's first rows say nothing of what came before them.
        self._start = "free" if feedback and start == "auto" and data.before is None else start
        self._raw = data.outputs[:, 0]
        readings = without_spikes(self._raw)
        self._blocks = Blocks.of(data.time, readings, _SEARCH_BLOCKS)
        self._baseline = float(readings[np.isfinite(readings)][0]) if start == "first" else None
        self._early = all(early_inputs(data))

    def settling(self, order: int | None) -> tuple[OutputModel, Solution]:
        """The model, and the best solution of the search that it came from."""
        spans = self._data.input_spans
        run = Search.rough if self._feedback else Search.run  # to start the noise model from
        search = Search(self._problem(at_rest=self._start != "free"), order)
        best = run(search)
        rests_on_rest = self._start == "auto" and self._early
        if self._start == "auto" and not rests_on_rest:
            other = Search(self._problem(at_rest=False), order)
            free = run(other)
            blind = not RowEstimates(free, spans).fix_a_gain
            if _earns_its_place(free, best, blind=blind):
                search, best = other, free
            else:
                rests_on_rest = blind
        rough = best
        if self._feedback:
            seed = self._with_noise_model(rough)
            search = Search(seed.problem, order, [] if order else [seed])
            best = search.run()
        chosen = best if RowEstimates(best, spans).fix_a_gain else search.settled(best)
        rivalled = chosen is not best
        doubts = _spread(chosen, [(best, 1.0)] if rivalled else list(search.rivals(best)))
        if self._feedback:
            doubts = np.hypot(doubts, _against_output_error(chosen, rough, spans)).tolist()
        return self._finished(chosen, doubts, rivalled, rests_on_rest), best

    def integrating(self, settling: Solution, rival: OutputModel) -> OutputModel | None:
        """Where the level surely holds, or where nothing but the slope of a ramp is known."""
        starts = [True, False] if self._start == "auto" else [self._start != "free"]
        fits = [ramp_fit(self._problem(at_rest=rest)) for rest in starts[: 2 - self._early]]
        best = fits[-1] if advantage(fits[-1], fits[0]) > 0 else fits[0]
        if self._feedback:
            best = self._with_noise_model(best)
            settling = self._with_noise_model(settling)
        if best.cost > settling.cost and not is_near(best, settling):
            return None
        holds = holds_its_level(best)
        model = self._finished(best, [], not holds, self._start == "auto" and self._early)
        if holds and model.moved and self.explains(model.predicted):
            return model
        single = len(self._data.input_names) == 1 and not self._feedback
        ramps = single and model.moved and not turns_back_unseen(best)
        if ramps and not rival.estimates.signs_are_sure():
            return replace(model, note=verdict.never_settles(self._data.output_names[0]))
        return None

    def explains(self, predicted: Floats) -> bool:
        return verdict.explained(judge(self._data, predicted[:, None])[0]) >= verdict.GOOD_FIT

    def _problem(self, *, at_rest: bool, blocks: Blocks | None = None) -> Projection:
        baseline = self._baseline if at_rest else None
        return Projection(self._data, blocks or self._blocks, at_rest=at_rest, baseline=baseline)

    def _with_noise_model(self, solution: Solution, problem: Projection | None = None) -> Solution:
        """Plant and noise model in turn."""
        for _ in range(_NOISE_ROUNDS):
            solution = (problem or solution.problem).whitened_by(solution).refine(solution.row)
        return solution

    def _finished(
        self, chosen: Solution, doubts: list[float], rivalled: bool, rests_on_rest: bool
    ) -> OutputModel:
        readings = without_spikes(self._raw, chosen.problem.predict(chosen))
        blocks = Blocks.of(self._data.time, readings, _FINAL_BLOCKS)
        problem = self._problem(at_rest=chosen.problem.at_rest, blocks=blocks)
        if self._feedback:
            final = problem.levelled(self._with_noise_model(chosen, problem))
        else:
            final = problem.refine(chosen.row, tolerance=1e-7, steps=40)
        estimates = RowEstimates(final, self._data.input_spans, doubts, rivalled=rivalled)
        predicted = final.problem.predict(final)
        # Slow lags and a long delay can fit mere drift roughly, but neither closely nor firmly.
        moved = estimates.fix_a_gain or (self.explains(predicted) and estimates.show_an_effect)
        moved |= self._feedback and estimates.signs_are_sure()  # a noise model allows for drift
        return OutputModel(estimates, predicted, moved, rests_on_rest)


def _spread(chosen: Solution, rivals: list[tuple[Solution, float]]) -> list[float]:
    """Of each gain over the forms, weighted by their odds (Buckland, Burnham and Augustin 1997)."""
    gains, odds = zip((chosen.gains, 1.0), *((s.gains, odds) for s, odds in rivals), strict=True)
    return list(np.sqrt(np.average((np.array(gains) - chosen.gains) ** 2, axis=0, weights=odds)))


def _against_output_error(chosen: Solution, rough: Solution, spans: Floats) -> Floats:
    """What to add to the errors of gains that were found with a noise model.

    There the fast response decides a gain, which is right only if the form is. Without one the slow
    response decides, with some bias. The gap counts as error, and so does that fit's own.
    """
    plain = rough.problem.refine(chosen.row)
    if RowEstimates(rough, spans).fix_a_gain:  # or else its form only mimics drift
        plain = worthiest([rough, plain])
    return np.asarray(np.hypot(plain.gains - chosen.gains, RowEstimates(plain, spans).gain_errors))


def _earns_its_place(free: Solution, resting: Solution, *, blind: bool) -> bool:
    """A free state can mimic an early step. If it leaves the gains `blind`, rest must be absurd."""
    hopeless = resting.cost > max(4 * free.cost, 0.1**2 * resting.problem.variation)
    return advantage(free, resting) > 0 and (hopeless or not blind)
