"""Choosing the form of one output's model: the simplest that the data do not reject."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from tankloop.tuner.identification.covariance import power_along
from tankloop.tuner.identification.elements.forms import (
    MAX_LAGS,
    Form,
    Path,
    Row,
    bolder,
    richer,
    simpler,
)
from tankloop.tuner.identification.elements.projection import Projection, Solution
from tankloop.tuner.identification.readings import noise_level

_PRICE = 10.0  # of a parameter, in noise variances; chance pays it about once in 600 times
_NEGLIGIBLE = 1e-3  # a change in the output that is this small a part of its movement
_FEWEST_INDEPENDENT = 15  # readings that a residual is taken to be worth
_READINGS_PER_PARAMETER = 3
_SETTLING = 0.5  # of the record: the longest lag that it shows near its end
_NEARLY = 4.0  # times the cost of the best
_SECOND_LOOKS = 4
_RESTARTS = 5
_SMALL_MISFIT = 0.005  # of the movement
_LONG_ODDS = 0.02
_COST = attrgetter("cost")


def evidence(challenger: Solution, holder: Solution) -> float:
    """How much better the challenger fits, in variances of the noise that could mimic that."""
    best = min(challenger, holder, key=_COST)
    power = power_along(challenger.residual - holder.residual, best.spectrum)
    # A smooth misfit passes for endless slow noise, which would excuse any model.
    power = min(power, best.cost / _FEWEST_INDEPENDENT)
    floor = _NEGLIGIBLE**2 * holder.problem.variation / _PRICE
    return (holder.cost - challenger.cost) / max(power, floor)


def advantage(challenger: Solution, holder: Solution) -> float:
    """Positive when the challenger is worth its parameters."""
    return evidence(challenger, holder) - _PRICE * (challenger.size - holder.size)


def is_near(solution: Solution, best: Solution) -> bool:
    return solution.cost < _NEARLY * best.cost


def _misfits(solution: Solution) -> bool:
    """Whether much more is left than the noise of the readings."""
    white = noise_level(solution.residual) ** 2 * solution.problem.count
    return solution.cost > max(4 * white, _SMALL_MISFIT**2 * solution.problem.variation)


def worthiest(solutions: list[Solution]) -> Solution:
    closest = min(solutions, key=_COST)
    return max(solutions, key=lambda solution: advantage(solution, closest))


class Search:
    """Climbs a ladder of whole-row forms, then changes one path at a time."""

    def __init__(
        self, problem: Projection, order: int | None, known: Iterable[Solution] = ()
    ) -> None:
        self._problem = problem
        self._order = order
        self.tried = list(known)

    def rough(self) -> Solution:
        """The best of the ladder alone."""
        self._climb()
        if self._order == 1:  # the textbook matrix: a gain, a lag and a delay for each element
            return self.tried[-1]
        return worthiest([each for each in self.tried if self._allowed(each.row)] or self.tried)

    def run(self) -> Solution:
        if self._order == 1:
            return self._restarted(self.rough())
        best = self._settle_form(self.rough())
        again = self._restarted(best)
        return best if again is best else self._settle_form(again)

    def _restarted(self, best: Solution) -> Solution:
        """Inputs that move together, as under control, give false minima far from the true one."""
        problem = self._problem
        if problem.inputs == 1 or (self._order or 1) > 1:
            return best
        paths = tuple(Path((index,), index) for index in range(problem.inputs))
        for lag in np.geomspace(problem.duration / 100, problem.duration / 3, _RESTARTS).tolist():
            if _misfits(best):
                lags = tuple(lag * (1 + index / 10) for index in range(len(paths)))
                found = self.best_of([Row(paths, lags, (lag / 20,) * len(paths))])
                best = found if found.cost < best.cost and advantage(found, best) > 0 else best
        return best

    def _settle_form(self, best: Solution) -> Solution:
        seen = {solution.row.form for solution in self.tried}
        for _ in range(_SECOND_LOOKS):
            while better := self._improved(best, [*simpler(best.row), *richer(best.row)], seen):
                best = better
            if not (_misfits(best) and (better := self._improved(best, bolder(best.row), set()))):
                break
            best = better
        return best

    def _improved(self, best: Solution, rows: Iterable[Row], seen: set[Form]) -> Solution | None:
        """The first of these forms that is worth its parameters. None is tried twice."""
        nearby = list(rows)
        for row in nearby:
            if row.form not in seen and self._allowed(row):
                seen.add(row.form)
                challenger = self.best_of(other for other in nearby if other.form == row.form)
                if advantage(challenger, best) > 0:
                    return challenger
        return None

    def rivals(self, best: Solution) -> Iterator[tuple[Solution, float]]:
        """Other forms that the data hardly reject, each with its odds against the best."""
        forms = {s.row.form: s for s in sorted(self.tried, key=_COST, reverse=True)}
        for solution in forms.values():
            near = is_near(solution, best) and solution.row.form != best.row.form
            if near and max(solution.row.lags) < self._problem.duration:
                odds = math.exp(min(advantage(solution, best), 0) / 2)
                if odds > _LONG_ODDS:
                    yield solution, odds

    def settled(self, best: Solution) -> Solution:
        """In place of a model that is far from settling in the record, one that does and fits too.

        Lags far beyond the record's length can mimic any slow misfit, with absurd gains.
        """

        def settles(solution: Solution) -> bool:
            return max(solution.row.lags) < _SETTLING * self._problem.duration

        if settles(best) or self._order == 1:
            return best
        near = [s for s in self.tried if is_near(s, best) and self._allowed(s.row)]
        return worthiest(list(filter(settles, near)) or [best])

    def _allowed(self, row: Row) -> bool:
        if self._order:
            return all(row.order(path) == self._order for path in row.paths)
        size = row.size + 1 + (0 if self._problem.at_rest else len(row.all_poles))
        return size * _READINGS_PER_PARAMETER <= self._problem.count

    def _climb(self) -> None:
        problem, top = self._problem, self._order or MAX_LAGS
        paths = tuple(Path((0,), index) for index in range(problem.inputs))
        lags = np.geomspace(problem.period, problem.duration, 12).tolist()
        one = self.scanned(Row(paths, (lag,), (0.0,) * len(paths)) for lag in lags).row
        if len(paths) > 1:
            self.scanned([one.unshared()])
        if top == 1:
            return
        seconds = [one.lags[0] * factor for factor in (0.01, 0.03, 0.1, 0.3, 0.8, 3, 10)]
        plain = self.best_of(one.with_shared_lag(lag, lead=False) for lag in seconds[:5])
        led = self.scanned(one.with_shared_lag(lag, lead=True) for lag in seconds)
        if min(plain.row.lags) > max(plain.row.lags) / 2 or _rings(one, led.row):
            self.scanned(replace(one, lags=(lag,), damping=(0.4,)) for lag in _finer(lags))
        if top == 2:
            return
        for solution in plain, led:
            row = solution.row
            thirds = [min(row.lags) * factor for factor in (0.02, 0.06, 0.2, 0.6)]
            thirds.append(max(min(row.delays) / 2, problem.period / 2))
            self.best_of(row.with_shared_lag(lag, lead=False) for lag in thirds)

    def best_of(self, starts: Iterable[Row]) -> Solution:
        """Refine the most promising of some rows of one form."""
        start = min(map(self._problem.solve, starts), key=_COST)
        self.tried.append(self._problem.refine(start.row))
        return self.tried[-1]

    def scanned(self, starts: Iterable[Row]) -> Solution:
        """As `best_of`, with a scan of the delays: a periodic input gives them false minima."""
        solve, rows = self._problem.solve, list(starts)
        best = min(map(solve, rows), key=_COST)
        for _ in range(2):
            before = best
            for place in range(len(best.row.delays)):
                best = min(best, *map(solve, self._delayed(best.row, place)), key=_COST)
            if best is before:
                break
            retimed = (replace(row, delays=best.row.delays) for row in rows)
            best = min(best, *map(solve, retimed), key=_COST)
        return self.best_of([best.row])

    def _delayed(self, row: Row, place: int) -> Iterator[Row]:
        shortest = self._problem.duration / self._problem.count
        longest = max(self._problem.duration / 4, shortest)
        count = 2 + int(2.5 * math.log(longest / shortest))
        for delay in 0.0, *np.geomspace(shortest, longest, count).tolist():
            yield replace(row, delays=(*row.delays[:place], delay, *row.delays[place + 1 :]))


def _rings(one: Row, led: Row) -> bool:
    """Whether real lags are straining to mimic an overshoot."""
    return min(one.delays) > one.lags[0] / 2 or min(led.lags) > max(led.lags) / 2


def _finer(lags: list[float]) -> list[float]:
    return list(np.geomspace(lags[0], lags[-1] / 4, 3 * len(lags)).tolist())
