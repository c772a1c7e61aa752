"""A plant with its inputs put in the order of its loops, and the way back to a design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design, Loop
from tankloop.config.errors import InputError
from tankloop.config.plain import plain
from tankloop.config.plant import Plant
from tankloop.config.transfer import Matrix
from tankloop.tuner.analysis import rhp_zeros
from tankloop.tuner.analysis.integrators import slow_gain
from tankloop.tuner.analysis.interaction import niederlinski, ranked_pairings, rga
from tankloop.tuner.methods.options import DecouplerKind, Options
from tankloop.tuner.methods.plant_inverse import loop_delays

_NO_RELATIVE_GAIN = 1e-9


@dataclass(frozen=True)
class Paired:
    plant: Plant
    pairing: tuple[int, ...]  # counted from 1

    @property
    def size(self) -> int:
        return len(self.pairing)

    @cached_property
    def g(self) -> Matrix:
        """Loop i's own element is g[i][i]."""
        return tuple(tuple(row[number - 1] for number in self.pairing) for row in self.plant.g)

    @cached_property
    def _gain(self) -> Floats:
        return slow_gain(self.plant)[:, [number - 1 for number in self.pairing]]

    @cached_property
    def relative_gains(self) -> Floats:
        return np.diag(rga(self._gain[None].astype(complex))[0].real)

    @cached_property
    def zeros(self) -> tuple[complex, ...]:
        """Those of det G in the right half-plane."""
        return rhp_zeros(self.plant)

    def own_zeros(self, loop: int) -> list[complex]:
        return list(rhp_zeros(Plant(time_unit=self.plant.time_unit, g=((self.g[loop][loop],),))))

    def relative_degree(self, loop: int) -> int:
        return min(term.relative_degree for term in self.g[loop][loop].terms)

    def lag(self, loop: int) -> float:
        """The slowest time constant of the loop's own element, or what stands in for one."""
        element = self.g[loop][loop]
        return float(max(1 / abs(element.poles), default=element.longest_delay or 1.0))

    def band(self, loop: int) -> Floats:
        """The frequencies over which the loop has gain to speak of."""
        top = 1 / (loop_delays(self.g)[loop] + self.lag(loop) / 10)
        return np.geomspace(min(0.1 / self.lag(loop), top / 30), top, 30)

    def design(
        self,
        loops: Sequence[Loop],
        decoupler: Matrix | None,
        kind: DecouplerKind,
        facts: Mapping[str, object],
    ) -> Design:
        """`facts` say what the method chose or found, and go into the design's origin."""
        in_order = self.pairing == tuple(range(1, self.size + 1))
        return Design.from_data(
            {
                "time_unit": self.plant.time_unit,
                "structure": "inverted" if kind == "inverted" and decoupler else "forward",
                "pairing": () if in_order else self.pairing,
                "decoupler": decoupler,
                "loops": tuple(loops),
                "origin": {key: fact for key, fact in plain(facts).items() if fact != []},
            }
        )


def pair(plant: Plant, options: Options) -> Paired:
    """The pairing asked for; else the plant's own order, unless that sets loop against loop."""
    paired = Paired(plant, options.pairing or tuple(range(1, plant.shape[0] + 1)))
    if not options.pairing and not _is_workable(paired):
        paired = Paired(plant, ranked_pairings(plant)[0].inputs)
    for name, relative_gain in zip(plant.output_names, paired.relative_gains, strict=True):
        if abs(relative_gain) < _NO_RELATIVE_GAIN:
            raise InputError(
                f'with the pairing {",".join(map(str, paired.pairing))}, the loop for "{name}" '
                "has a relative gain of 0. Choose another --pairing."
            )
    return paired


def _is_workable(paired: Paired) -> bool:
    if paired.relative_gains.min() < _NO_RELATIVE_GAIN:
        return False
    return (niederlinski(slow_gain(paired.plant), paired.pairing) or 0) > 0
