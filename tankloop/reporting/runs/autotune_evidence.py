"""What an autotune found, and the evidence for it. A refusal shows as much as it reached."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from tankloop import palette
from tankloop.config.wording import NOTHING, elapsed, headed, number, quantity, sentence
from tankloop.reporting.design_tables import matrix_table
from tankloop.reporting.figures.sheet import (
    REFERENCE,
    Chart,
    Style,
    name_axis,
    series,
    sheet,
    trace,
)
from tankloop.reporting.markup import Html, note, notice, side_by_side, table
from tankloop.reporting.page import Block
from tankloop.reporting.runs.folder import Folder

_MODEL: Style = {"color": palette.ORANGE, "linewidth": 1.8}
_TESTS = {
    "model": "The model, fitted to the tests",
    "confirmation": "The design, against its prediction",
}


def evidence_blocks(folder: Folder, chart_name: str) -> Iterator[Block]:
    if chart := _prediction_chart(folder, chart_name):
        yield chart
    found = folder.evidence
    if not folder.design and found.get("parameters"):
        yield notice("Not to be used.", "This fit is shown only to help find the cause.")
    if (model := folder.plant) and folder.design:
        title = f"Model, with times in {model.time_unit}"
        yield matrix_table(title, model.g, model.output_names, model.input_names)
    if found.get("parameters"):
        yield from _parameters(folder)
    if found.get("noise"):
        yield _levels(folder)
    yield side_by_side(_phases(folder), _actuators(folder))
    for text in found.get("notes") or ():
        yield note(text)
    for event in folder.events("repeat"):
        yield note(f"Repeated at {quantity(event['t'], 's')}: {sentence(event.get('reason', ''))}")


def _prediction_chart(folder: Folder, name: str) -> Chart | None:
    latest = {event["kind"]: event for event in folder.events(*_TESTS) if event.get("time")}
    tests = [e for e in latest.values() if e["t"] >= latest.get("model", e)["t"]]
    if not tests:
        return None
    sensors, record = folder.profile.controlled, folder.record
    measured = series(0) | {"linewidth": 0.8}
    legend = [("measured", measured), ("model", _MODEL), ("set point", REFERENCE)]
    heights = [max(2.6 / len(sensors), 0.9)] * len(sensors)
    figure, grid = sheet(
        heights, len(tests), legend[: len(tests) + 1], stamp=folder.origin, titled=True
    )
    for column, test in zip(zip(*grid, strict=True), tests, strict=True):
        time = np.array(test["time"], dtype=float)
        shown = (record.time >= time[0]) & (record.time <= time[-1])
        for axes, sensor in zip(column, sensors, strict=True):
            trace(axes, record.time[shown], record[sensor.name][shown], measured)
            if test["kind"] == "confirmation":
                trace(axes, record.time[shown], record[f"{sensor.name}_sp"][shown], REFERENCE)
            if predicted := test["predicted"].get(sensor.name):
                trace(axes, time, np.array(predicted, dtype=float), _MODEL)
        column[0].set_title(_TESTS[test["kind"]])
        column[-1].set_xlabel(headed("time", "s"))
    for row, sensor in zip(grid, sensors, strict=True):
        name_axis(row[0], sensor.name, sensor.unit)
    caption = "The model against the readings."
    if "confirmation" in (test["kind"] for test in tests):
        caption += " It was not fitted to the steps that confirm the design."
    return Chart(name, caption, figure)


def _estimate(value: float | None, error: float | None, unit: str) -> str:
    if value is None or not error:
        return quantity(value, unit)
    places = 1 - math.floor(math.log10(error))  # two digits of the error
    if not 0 <= places <= 6:
        return f"{number(value)} ± {quantity(error, unit, 2)}"
    return f"{value:.{places}f} ± {error:.{places}f}\u00a0{unit}".replace("-", "−").rstrip()


def _parameters(folder: Folder) -> Iterator[Html]:
    parameters = folder.evidence["parameters"]
    names = sorted({each["name"]: None for each in parameters}, key=lambda name: name == "delay")
    rows = []
    for (output, source), group in groupby(parameters, lambda p: (p["output"], p["input"])):
        ratio = [folder.units.get(output, ""), folder.units.get(source, "")]
        units = {"gain": "/".join(ratio) if all(ratio) else "", "damping": ""}
        cells = {
            p["name"]: _estimate(p["value"], p["error"], units.get(p["name"], "s"))
            + ("" if p["fixed"] else " *")
            for p in group
        }
        rows.append([source, output, *(cells.get(name, NOTHING) for name in names)])
    yield table(["From", "to", *(name.capitalize() for name in names)], rows)
    loose = "" if all(each["fixed"] for each in parameters) else " * The data do not fix this."
    yield note(f"Each ± is one standard error.{loose}")


def _levels(folder: Folder) -> Html:
    found = folder.evidence
    sensors = folder.profile.controlled
    confirmation, fits = found.get("confirmation") or {}, found.get("fit") or []
    in_units = {
        "Level": (found.get("at"), 4),
        "Noise": (found.get("noise"), 2),
        "Hysteresis": (found.get("hysteresis"), 2),
        "RMS misfit": ([each["rmse"] for each in fits], 2),
        "Confirming step": (confirmation.get("steps"), 3),
    }
    columns = {
        title: [quantity(value, s.unit, digits) for value, s in zip(values, sensors, strict=False)]
        for title, (values, digits) in in_units.items()
        if values
    }
    if bands := found.get("band"):
        columns["Permitted band"] = [
            f"{number(low)} to {quantity(high, s.unit)}"
            for (low, high), s in zip(bands, sensors, strict=False)
        ]
    for loop in "closed", "open":
        if shares := confirmation.get(f"{loop}_loop_errors"):
            percents = [NOTHING if share is None else f"{share:.1%}" for share in shares]
            columns[f"Prediction error, {loop} loop"] = percents
    rows = zip([sensor.name for sensor in sensors], *columns.values(), strict=False)
    return table(["Sensor", *columns], list(rows))


def _actuators(folder: Folder) -> Html | None:
    rows = [
        [
            each["name"],
            *(
                _estimate(each[key], each[f"{key}_error"], folder.units.get(each["name"], ""))
                for key in ("holding", "dead_zone")
            ),
        ]
        for each in folder.evidence.get("actuators") or ()
    ]
    titles = ["Actuator", "Holds the levels at", "Dead zone"]
    if jitter := (folder.evidence.get("confirmation") or {}).get("jitter"):
        titles.append("Moved by noise")
        rows = [
            [*row, f"{share:.1%} of its range"] for row, share in zip(rows, jitter, strict=False)
        ]
    return table(titles, rows) if rows else None


def _phases(folder: Folder) -> Html:
    phases = folder.events("phase")
    ends = [*(event["t"] for event in phases[1:]), folder.duration]
    rows = [
        [str(place), event["name"], quantity(event["t"], "s"), elapsed(max(end - event["t"], 0.0))]
        for place, (event, end) in enumerate(zip(phases, ends, strict=False), 1)
    ]
    return table(["", "Phase", "From", "Lasted"], rows) if rows else note("No phase was begun.")
