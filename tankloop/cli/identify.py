"""`tankloop identify`: a plant, or a twin's parameters, from a log."""

import re
from typing import Annotated, Any

import typer

from tankloop.cli.options import Force, Json, option, optional_numbers
from tankloop.config.errors import InputError

Text = str | None


def _words(text: Text) -> list[str]:
    """Parted at commas, except those in brackets, as in "flow (pump 1, l/min)"."""
    return [word.strip() for word in re.split(r",(?![^(\[]*[)\]])", text)] if text else []


def command(
    log: Annotated[
        str,
        typer.Argument(
            metavar="LOG", help="A run folder, or a text, spreadsheet, MATLAB or TDMS file."
        ),
    ],
    out: Annotated[Text, option("FILE", "Write the plant or the profile.", "-o", "--out")] = None,
    inputs: Annotated[Text, option("A,B", "Columns, by name or by number from 1.")] = None,
    outputs: Annotated[Text, option("C,D", "Columns, likewise.")] = None,
    setpoints: Annotated[Text, option("E,F", "Columns of set points, if under feedback.")] = None,
    time: Annotated[Text, option("COL", "The time column. [default: found by its name]")] = None,
    period: Annotated[float | None, option("SECONDS", "Between rows, with no time column.")] = None,
    time_unit: Annotated[Text, option("us|ms|s|min|h|d", "If the heading does not say.")] = None,
    before: Annotated[Text, option("0,0", "The inputs before the first row.")] = None,
    span: Annotated[Text, option("FROM,TO", "Fit only these seconds of the log.")] = None,
    input_range: Annotated[
        Text,
        option("LOW,HIGH", "Clip the inputs: one pair, or one each.", "--input-range", "--range"),
    ] = None,
    start: Annotated[Text, option("auto|rest|first|free", "The state at the first row.")] = None,
    order: Annotated[int | None, option("1|2|3", "Lags in each element. [default: auto]")] = None,
    at: Annotated[Text, option("14,11", "The outputs of the plant's operating point.")] = None,
    twin: Annotated[Text, option("RIG", "Fit this profile's twin instead of a plant.")] = None,
    keep: Annotated[Text, option("WORDS", "Twin parameters to leave, such as tank.area.")] = None,
    free: Annotated[Text, option("WORDS", "Also fit height, elevation or gauge.gain.")] = None,
    validate: Annotated[Text, option("LOG", "A second record to test the model on.")] = None,
    validate_inputs: Annotated[Text, option("A,B", "Its inputs, if other columns.")] = None,
    validate_outputs: Annotated[Text, option("C,D", "Its outputs, if other columns.")] = None,
    encoding: Annotated[Text, option("NAME", "Of a text file, such as cp1251.")] = None,
    decimal: Annotated[Text, option("point|comma", "Where 1,234 could be either.")] = None,
    dates: Annotated[Text, option("dmy|mdy", "Where 01/02/2024 could be either.")] = None,
    plot: Annotated[Text, option("FILE", "Draw model and data, as .png, .svg or .pdf.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit a plant to a log from anywhere, or with --twin the physics of a rig's twin.

    A run or autotune folder needs no columns. It says which parameters the data do not fix.
    """
    from tankloop.cli.identify_text import print_identification, print_twin_fit
    from tankloop.cli.output import print_json

    misplaced = {
        "--start": start,
        "--order": order,
        "--at": at,
        "--setpoints": setpoints,
        "--input-range": input_range,
    }
    for flag, value in (misplaced if twin else {"--keep": keep, "--free": free}).items():
        if value is not None:
            raise InputError(f"{flag} {'does not go with' if twin else 'needs'} --twin.")
    shared: dict[str, Any] = {
        "inputs": _words(inputs),
        "outputs": _words(outputs),
        "time": time,
        "period": period,
        "time_unit": time_unit,
        "before": optional_numbers(before, "--before"),
        "span": optional_numbers(span, "--span"),
        "validate": validate,
        "validate_inputs": _words(validate_inputs),
        "validate_outputs": _words(validate_outputs),
        "encoding": encoding,
        "decimal": decimal,
        "dates": dates,
        "plot": plot,
        "overwrite": force,
    }
    if twin:
        from tankloop.cli.progress import progress_line
        from tankloop.jobs.fit_twin import fit_twin

        with progress_line() as progress:
            fitted = fit_twin(
                log, twin, out, keep=_words(keep), free=_words(free), progress=progress, **shared
            )
        (print_json if as_json else print_twin_fit)(fitted)
    else:
        from tankloop.jobs.identify import identify

        levels = optional_numbers(at, "--at")
        limits = optional_numbers(input_range, "--input-range")
        shared |= {"setpoints": _words(setpoints), "input_range": limits}
        found = identify(log, out, start=start, order=order, at=levels, **shared)
        (print_json if as_json else print_identification)(found)
