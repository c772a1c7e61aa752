"""Several pairings and structures are improved side by side, and the slower ones drop out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from tankloop.tuner.methods.options import DecouplerKind
from tankloop.tuner.optimal.descent import Candidate, descend
from tankloop.tuner.optimal.problem import Problem
from tankloop.tuner.optimal.search_space import Shape
from tankloop.tuner.optimal.starts import released, start

# How many go on, and the evaluations that each may use for a 2 × 2 plant.
_ROUNDS = ((None, 50), (3, 110), (1, 300))
_HOPELESS, _HOPELESS_ON_A_RIG = 0.5, 0.1  # a merit this far behind the leader's is not made up
# A linear cost cannot see it, but tanks that fill from empty settle two or three times sooner
# under an inverted decoupler, which is fed what the pumps really did.
_FORWARD_ON_A_RIG = 0.2
_FULL_EFFORT_UP_TO = 5


def entrants(
    problem: Problem, pairings: Sequence[Sequence[int]], shape: Shape, kind: DecouplerKind | None
) -> Iterator[Candidate]:
    structures = [False, True]
    if kind is not None or len(pairings[0]) == 1:
        structures = [kind == "inverted"]
    for pairing in pairings:
        for inverted in structures:
            found = start(problem, pairing, shape, inverted=inverted)
            found = found or start(
                problem, pairing, replace(shape, dynamic=False), inverted=inverted
            )
            if found:
                yield found if found.shape == shape else released(problem, found, shape)
    # Where decoupling does more harm than good, the optimum lies nearer to no decoupler at all.
    if len(pairings[0]) > 1 and shape.decoupler:
        alone = start(
            problem, pairings[0], replace(shape, decoupler=False), inverted=structures[-1]
        )
        if alone:
            yield released(problem, alone, shape)


def search_structures(
    problem: Problem, field: Sequence[Candidate], progress: Callable[[str], None]
) -> list[Candidate]:
    """The candidates, improved and with the best first."""
    on_a_rig = problem.goal.period > 0
    hopeless = _HOPELESS_ON_A_RIG if on_a_rig else _HOPELESS

    def rank(candidate: Candidate) -> float:
        handicapped = on_a_rig and not candidate.controller.inverted
        return candidate.merit + _FORWARD_ON_A_RIG * handicapped

    field = list(field)
    if not field:
        return []
    for number, (going_on, budget) in enumerate(_ROUNDS, 1):
        leader = rank(field[0])
        for place, candidate in enumerate(field[:going_on]):
            if going_on is None or rank(candidate) < leader + hopeless:
                progress(f"round {number} of {len(_ROUNDS)}: {_describe(candidate)}")
                field[place] = descend(problem, candidate, effort(problem, budget))
        field.sort(key=rank)
    return field


def effort(problem: Problem, budget: int) -> int:
    """Counted in evaluations and not in seconds, so that every machine does the same work.

    More loops need more steps, until the cost of each step forbids it.
    """
    n = problem.plants[0].shape[0]
    factor = max(1, n / 2) if n <= _FULL_EFFORT_UP_TO else (_FULL_EFFORT_UP_TO / n)
    return round(budget * factor)


def _describe(candidate: Candidate) -> str:
    controller = candidate.controller
    if controller.size == 1:
        return "one loop"
    pairing = "-".join(str(index + 1) for index in controller.pairing)
    structure = "inverted" if controller.inverted else "forward"
    return f"pairing {pairing}, {structure if candidate.shape.decoupler else 'no'} decoupler"
