"""How many small changes to the safety code the quick safety tests notice.

Each mutant swaps one operator, comparison, constant or call, or drops one statement, inside a
function. `python -m benchmarks.mutations 200` tries a seeded sample of that many. POSIX only.
"""

import ast
import copy
import importlib
import os
import random
import signal
import sys
import traceback
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TESTS = {
    "runtime/safety/after_stop.py": ["stopping"],
    "runtime/start_stop.py": ["stopping", "takeover"],
    "runtime/safety/low*.py": ["rules", "low_readings"],
    "runtime/safety/timed*.py": ["rules", "low_readings"],
    "runtime/safety/tank*.py": ["rules", "low_readings", "layer", "stopping"],
    "runtime/safety/[lfs]*.py": ["layer", "low_readings", "stopping"],
    "runtime/safety/trips.py": ["layer"],
    "runtime/safety/actuator_limits.py": ["layer"],
    "runtime/safety/[etw]*.py": ["estimates", "low_readings", "layer", "stopping"],
    "runtime/guardian/[a-z]*.py": ["takeover"],
    "runtime/session/hardware.py": ["takeover"],
}
SWAPS = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.And: ast.Or,
    ast.Or: ast.And, ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.Is: ast.IsNot, ast.IsNot: ast.Is, ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}  # fmt: skip
CALLS = {"min": "max", "max": "min", "any": "all", "all": "any", "abs": "float"}
NOT_PLANTED = 99  # an exit status
PATIENCE = 40  # s of CPU time, after which a mutant counts as hung


def changed(node):
    """Each mutation of one node."""

    def with_(**fields):
        mutant = copy.copy(node)
        vars(mutant).update(fields)
        return mutant

    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in SWAPS:
            yield with_(op=SWAPS[type(op)]())
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                yield with_(ops=[*ops[:at], SWAPS[type(op)](), *ops[at + 1 :]])
        case ast.UnaryOp(op=ast.Not() | ast.USub(), operand=operand):
            yield operand
        case ast.Constant(value=bool(value)):
            yield with_(value=not value)
        case ast.Constant(value=int(value) | float(value)):
            yield with_(value=value + 1)
        case ast.Call(func=ast.Name(id=name)) if name in CALLS:
            yield with_(func=ast.Name(CALLS[name], ast.Load()))
        case ast.Expr(value=ast.Call()) | ast.Raise() | ast.Break():
            yield ast.Pass()
        case ast.Assign(targets=[ast.Attribute() | ast.Tuple(elts=[ast.Attribute(), *_])]):
            yield ast.Pass()


def mutants():
    files = {}
    for pattern, tests in TESTS.items():
        files = dict.fromkeys(sorted(ROOT.glob(pattern)), tests) | files
    for path, tests in sorted(files.items()):
        tree = ast.parse(path.read_text("utf-8"))
        owners = [tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))]
        for owner in owners:
            for function in (node for node in owner.body if isinstance(node, ast.FunctionDef)):
                for node in (n for statement in function.body for n in ast.walk(statement)):
                    for mutant in changed(node):
                        yield path, tests, getattr(owner, "name", None), function, node, mutant


def plant(path, owner, function, node, mutant):
    """Swap the function's code in place, so that every import of it sees the change."""

    class Swap(ast.NodeTransformer):
        def visit(self, each):
            return mutant if each is node else self.generic_visit(each)

    module = importlib.import_module(".".join(["tankloop", *path.relative_to(ROOT).parts])[:-3])
    target = vars(getattr(module, owner) if owner else module)[function.name]
    while not isinstance(target, types.FunctionType) or hasattr(target, "__wrapped__"):
        target = getattr(target, "fget", None) or target.__wrapped__
    function = Swap().visit(function)
    if target.__code__.co_freevars:  # it calls super(), and has to keep that cell
        function.body.append(ast.Expr(ast.Name("__class__", ast.Load())))
    tree = ast.parse("class Owner: pass")
    tree.body[0].body = [function]
    code = compile(ast.fix_missing_locations(tree), str(path), "exec")
    for name in "Owner", function.name:
        code = next(c for c in code.co_consts if getattr(c, "co_name", None) == name)
    target.__code__ = code


def passes(tests, prepare):
    if pid := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert status != NOT_PLANTED, "a mutant could not be planted"
        return status == 0
    try:
        prepare()
    except Exception:
        traceback.print_exc()
        os._exit(NOT_PLANTED)
    for descriptor in 1, 2:
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
    os._exit(run(tests, "--timeout=10"))


def run(tests, *options):
    paths = [str(ROOT / f"tests/safety/test_{name}.py") for name in tests]
    plugins = ["-p", "no:cacheprovider", "-p", "no:pytest-qt", "-p", "no:xdist"]
    return pytest.main([*paths, "-xq", "--tb=no", *plugins, *options])


def main(count=None):
    every = sorted({name for tests in TESTS.values() for name in tests})
    assert run(every) == 0, "the tests fail as they are"
    chosen = list(mutants())
    if count:
        chosen = random.Random(0).sample(chosen, count)
    survivors = 0
    for path, tests, *mutation in chosen:
        if passes(tests, lambda: plant(path, *mutation)):  # noqa: B023 (called at once)
            node, mutant = mutation[2:]
            survivors += 1
            change = f"{ast.unparse(node)[:100]}  ->  {ast.unparse(mutant)[:100]}"
            print(f"{path.relative_to(ROOT)}:{node.lineno}: {change}", flush=True)
    print(f"{len(chosen) - survivors} of {len(chosen)} mutants were caught.")
    return int(survivors > len(chosen) / 10)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
