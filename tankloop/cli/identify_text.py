"""What `identify` prints."""

from tankloop.cli.output import print_table
from tankloop.jobs.fit_twin import TwinFit
from tankloop.jobs.identify import Identification


def print_identification(result: Identification) -> None:
    plant = result.plant
    _print_records(result)
    print()
    for output, row in zip(plant.output_names, plant.g, strict=True):
        for source, element in zip(plant.input_names, row, strict=True):
            print(f"{source} to {output}:  {element}")
    rows = [
        (
            f"{each.input} to {each.output}",
            each.name,
            each.value,
            _error(each.error),
            _said(each.fixed),
        )
        for each in result.parameters
    ]
    print_table("", ["element", "parameter (times in s)", "value", "±", "fixed by the data"], rows)
    _print_evidence(result)


def print_twin_fit(result: TwinFit) -> None:
    _print_records(result)
    rows = [
        (each.name, each.before, each.value, _error(each.error), _said(each.fixed))
        for each in result.parameters
    ]
    print_table("", ["parameter", "before", "now", "±", "fixed by the data"], rows)
    _print_evidence(result)


def _error(error: float | None) -> float | None:
    return None if error is None else float(f"{error:.2g}")


def _said(fixed: bool) -> str:
    return "yes" if fixed else "no"


def _print_records(result: Identification | TwinFit) -> None:
    for use, trace in ("Fitted to", result.fit), ("Validated on", result.validation):
        if trace:
            print(
                f"{use} {trace.source}: {trace.rows} rows over {trace.duration:.6g} s, "
                f"usually {trace.period:.3g} s apart."
            )


def _print_evidence(result: Identification | TwinFit) -> None:
    rows = [
        (each.output, use, each.rmse, each.noise, f"{each.fit_percent:.1f}%", each.spikes)
        for use, trace in (("fit", result.fit), ("validation", result.validation))
        for each in (trace.figures if trace else ())
    ]
    print_table("", ["output", "record", "RMSE", "noise", "fit", "spikes left out"], rows)
    for note in result.notes:
        print(note)
    print(f"Wrote {result.path}." if result.path else "Add -o FILE to save it.")
