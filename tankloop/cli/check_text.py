"""The result of `check`, for a terminal."""

from textwrap import indent

from tankloop.bringup.checkup import Checkup
from tankloop.cli.output import print_table
from tankloop.rig.probe.timing import LinkTiming


def print_checkup(result: Checkup) -> None:
    if result.ports:
        print_table("", ["serial port", ""], [(p.device, p.description) for p in result.ports])
    else:
        print("No serial ports were found.\n")
    if result.starter:
        print(result.starter)
    if result.where is None:
        return
    if result.timing:
        _print_signals(result)
        _print_timing(result.timing)
    for pump in result.pumps:
        answers = [f"{name} {pump.changes[name]:+.3g}" for name in pump.answered]
        print(
            f"{pump.name} at {pump.value:g} for {pump.seconds:.3g} s moved "
            f"{', '.join(answers) or 'no level'}."
        )
    for finding in result.findings:
        label = "problem" if finding.serious else "note"
        print(f"\n{label}: {indent(finding.message, '  ').lstrip()}")
    if result.ready:
        print(f"\nThe rig at {result.where} answers, and no problem was found.")


def _print_signals(result: Checkup) -> None:
    sensors = [
        (each.name, f"{each.raw:.7g}", each.value, f"{each.noise:.2g}", each.unit)
        for each in result.sensors
    ]
    print_table("", ["sensor", "raw", "value", "noise", "unit"], sensors)
    actuators = [(each.name, each.value, each.safe, each.unit) for each in result.actuators]
    print_table("", ["actuator", "found at", "safe", "unit"], actuators)


def _print_timing(timing: LinkTiming) -> None:
    def ms(seconds: float) -> str:
        return f"{1000 * seconds:.1f} ms"

    print(
        f"{'Time between lines' if timing.streamed else 'Round trip'}: {ms(timing.round_trip)}, "
        f"at worst {ms(timing.slowest_round_trip)}; "
        f"{timing.failed_reads} of {timing.reads} reads failed."
    )
    on_wire = f" ({ms(timing.wire_time)} on the wire)" if timing.wire_time else ""
    print(
        f"A read and a write need {ms(timing.needed)}{on_wire}, so the period of "
        f"{timing.period:g} s is {'achievable' if timing.achievable else 'not achievable'}."
    )
