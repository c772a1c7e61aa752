"""The whole story on the two-tank twin: autotune, run with and without the decoupler, report."""

import itertools
from dataclasses import dataclass
from pathlib import Path

from tankloop.config.design import Design
from tankloop.config.files import PathLike
from tankloop.config.plant import Plant
from tankloop.config.record import require_empty
from tankloop.config.text import user_path
from tankloop.jobs.autotune import autotune
from tankloop.jobs.report import report
from tankloop.jobs.run import Run, run

_RIG, _LEVELS, _EXPERIMENT = "two-tank", (14.0, 11.0), "two-tank-steps"
_LIVE_SPEED = 30.0


@dataclass(frozen=True)
class Demo:
    """`runs` go by the names of their folders. One that was stopped is the last."""

    folder: Path
    plant: Plant
    design: Design
    runs: dict[str, Run]
    report: Path
    autotune_report: Path


def demo(out: PathLike | None = None, *, live: bool = False, progress: bool = False) -> Demo:
    """Write everything into the folder `out` or, without one, into a new one under runs/."""
    folder = _new_folder() if out is None else user_path(out)
    require_empty(folder)
    speed = _LIVE_SPEED if live else None
    tuned = autotune(
        _RIG, folder / "autotune", at=_LEVELS, sim=True, speed=speed, gui=live, progress=progress
    )
    runs = {}
    for name, design in ("decoupled", tuned.design), ("coupled", tuned.design.without_decoupler()):
        runs[name] = run(
            _RIG,
            design,
            _EXPERIMENT,
            folder / name,
            sim=True,
            speed=speed,
            gui=live,
            progress=progress,
        )
        if runs[name].ending == "stopped":
            break
    labels = ["with the decoupler", "without the decoupler"][: len(runs)]
    overlay = report(*(folder / name for name in runs), out=folder / "report.html", labels=labels)
    evidence = report(folder / "autotune")
    return Demo(folder, tuned.plant, tuned.design, runs, overlay.page, evidence.page)


def _new_folder() -> Path:
    names = (f"demo-{number}" if number > 1 else "demo" for number in itertools.count(1))
    return next(folder for name in names if not (folder := Path("runs", name)).exists())
