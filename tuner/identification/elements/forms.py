"""The form of one output's model, and the forms that lie one step from it."""

import cmath
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

from tankloop.tuner.identification.held_input import Lags, apart

MAX_LAGS = 3  # in the usual search; one more where much is left unexplained


@dataclass(frozen=True)
class Path:
    """From one input: gain · (lead s + 1) · exp(-delay s) / ∏(lag s + 1).

    Lags and delay are places in the row's lists, so paths can share them.
    """

    lags: tuple[int, ...]
    delay: int
    lead: bool = False


Form = tuple[tuple[Path, ...], bool]


@dataclass(frozen=True)
class Row:
    """One path for each input, with the values that are not linear in the output."""

    paths: tuple[Path, ...]
    lags: tuple[float, ...]
    delays: tuple[float, ...]
    damping: tuple[float, ...] = ()  # one value makes lag 0 the pair T²s² + 2ζTs + 1
    integrates: bool = False  # every path has a factor 1/s, and its gain is a slope

    @property
    def form(self) -> Form:
        return self.paths, bool(self.damping)

    @property
    def size(self) -> int:
        """The number of parameters, without the offset and the initial state."""
        linear = sum(1 + path.lead for path in self.paths)
        return linear + len(self.lags) + len(self.delays) + len(self.damping)

    def poles(self, path: Path) -> Lags:
        """The path's time constants, distinct, with a damped pair as two complex ones."""
        found: list[complex] = []
        for place in path.lags:
            if self.damping and place == 0:
                root = cmath.sqrt(self.damping[0] ** 2 - 1)
                found += [self.lags[0] * (self.damping[0] + sign * root) for sign in (1, -1)]
            else:
                found.append(self.lags[place])
        return apart(tuple(found))

    @property
    def all_poles(self) -> Lags:
        return tuple(dict.fromkeys(pole for path in self.paths for pole in self.poles(path)))

    def order(self, path: Path) -> int:
        return len(path.lags) + (bool(self.damping) and 0 in path.lags)

    def with_paths(self, paths: dict[int, Path], *, lags: tuple[float, ...] = ()) -> Self:
        """Some paths replaced, perhaps using new lags. Values that fall out of use are dropped."""
        new = [paths.get(index, path) for index, path in enumerate(self.paths)]
        used = sorted({place for path in new for place in path.lags})
        waits = list(dict.fromkeys(path.delay for path in new))
        return replace(
            self,
            paths=tuple(
                Path(tuple(sorted(map(used.index, path.lags))), waits.index(path.delay), path.lead)
                for path in new
            ),
            lags=tuple((self.lags + lags)[place] for place in used),
            delays=tuple(self.delays[place] for place in waits),
            damping=self.damping if 0 in used else (),
        )

    def with_shared_lag(self, lag: float, *, lead: bool) -> Self:
        """One more lag in every path. Without a lead, it takes its time from the delays."""
        longer = {
            index: Path((*path.lags, len(self.lags)), path.delay, path.lead or lead)
            for index, path in enumerate(self.paths)
        }
        shorter = self.delays if lead else tuple(max(d - lag, d / 4) for d in self.delays)
        return replace(self, delays=shorter).with_paths(longer, lags=(lag,))

    def unshared(self) -> Self:
        """The same dynamics, with lags of its own for every path."""
        row = self
        for index in range(1, len(self.paths)):
            row = row.with_own_lags(index)
        return row

    def with_own_lags(self, index: int) -> Self:
        path = self.paths[index]
        copies = tuple(self.lags[place] * (1.02 + 0.02 * index) for place in path.lags)
        places = tuple(range(len(self.lags), len(self.lags) + len(copies)))
        return self.with_paths({index: replace(path, lags=places)}, lags=copies)


def simpler(row: Row) -> Iterator[Row]:
    """Rows with a parameter fewer, or with a lag fewer in one path."""
    for index, path in enumerate(row.paths):
        if path.lead:
            yield row.with_paths({index: replace(path, lead=False)})
        for place in sorted(set(path.lags)) if len(path.lags) > 1 else ():
            yield row.with_paths({index: _without(path, place)})
    for place in range(len(row.lags)):
        users = {k: path for k, path in enumerate(row.paths) if place in path.lags}
        if len(users) > 1 and all(len(path.lags) > 1 for path in users.values()):
            yield row.with_paths({k: _without(path, place, lead=True) for k, path in users.items()})
    for keep, drop in combinations(range(bool(row.damping), len(row.lags)), 2):
        if 0.5 < row.lags[keep] / row.lags[drop] < 2:
            merged = (
                replace(path, lags=tuple(keep if place == drop else place for place in path.lags))
                for path in row.paths
            )
            yield row.with_paths(dict(enumerate(merged)))
    for keep in range(len(row.delays)) if len(row.delays) > 1 else ():
        yield row.with_paths({k: replace(path, delay=keep) for k, path in enumerate(row.paths)})


def _without(path: Path, place: int, *, lead: bool = False) -> Path:
    lags = list(path.lags)
    lags.remove(place)
    return Path(tuple(lags), path.delay, lead and path.lead and len(lags) > 1)


def richer(row: Row) -> Iterator[Row]:
    """Rows in which one path has a lag more, a lead, or lags of its own."""
    for index, path in enumerate(row.paths):
        own = [row.lags[place] for place in path.lags]
        others = {place for k, other in enumerate(row.paths) if k != index for place in other.lags}
        if others & set(path.lags):
            yield row.with_own_lags(index)
        if row.order(path) > 1 and not path.lead:
            yield row.with_paths({index: replace(path, lead=True)})
        if row.order(path) < MAX_LAGS:
            lag = max(min(row.delays[path.delay] / 2, min(own) / 2), min(own) / 20)
            longer = replace(path, lags=(*path.lags, len(row.lags)))
            delays = list(row.delays)
            delays[path.delay] = max(delays[path.delay] - lag, delays[path.delay] / 4)
            yield replace(row, delays=tuple(delays)).with_paths({index: longer}, lags=(lag,))
            if row.order(path) == 1:
                yield row.with_paths({index: replace(longer, lead=True)}, lags=(own[0] / 4,))


def bolder(row: Row) -> Iterator[Row]:
    """Rows that lie beyond a ridge from this one, for when it leaves much unexplained."""
    for index, path in enumerate(row.paths):
        slowest, new = max(row.lags[place] for place in path.lags), len(row.lags)

        def changed(path: Path, lag: float, wait: float, index: int = index) -> Row:
            waiting = replace(row, delays=(*row.delays, wait * row.delays[path.delay]))
            return waiting.with_paths({index: replace(path, delay=len(row.delays))}, lags=(lag,))

        longer = replace(path, lags=(*path.lags, new))
        if row.order(path) <= MAX_LAGS:
            yield from (changed(longer, slowest * k, 0.3) for k in (0.1, 0.3, 0.7, 2))
        if row.order(path) < MAX_LAGS and not path.lead:
            # A delay can stand in for an inverse response.
            yield from (changed(replace(longer, lead=True), slowest * k, 0) for k in (0.1, 0.3))
        for place in set(path.lags) if len(row.paths) + len(path.lags) > 2 else ():
            own = replace(path, lags=(*_without(path, place).lags, new))
            yield from (changed(own, row.lags[place] * k, 1) for k in (0.5, 2))
