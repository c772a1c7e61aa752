"""First contact with a rig: does it answer, what does it read, and what is likely to be wrong."""

from collections.abc import Mapping

from tankloop.bringup.checkup import Checkup, examine, listen_for_starter, serial_ports
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, load
from tankloop.config.profile import Profile
from tankloop.runtime.session.setup import set_up


def check(
    rig: Profile | PathLike | None = None,
    *,
    port: str | None = None,
    seconds: float = 2.0,
    scan: bool = False,
    pumps: Mapping[str, float] | None = None,
    pump_seconds: float = 5.0,
    progress: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> Checkup:
    """List the serial ports, and read the rig for `seconds`. Silence is a result, not an error.

    Nothing is written to the rig unless `pumps` gives values by name. Each of those then runs in
    turn for `pump_seconds`. `scan` widens the search for a silent device. With a `port`
    and no rig, it listens for a board that streams, and writes a starter profile to `out`.
    """
    if out is not None and (rig is not None or not port):
        raise InputError("-o writes a starter profile: tankloop check --port PORT -o rig.toml.")
    if rig is None:
        if pumps or scan:
            raise InputError("--pump and --scan need a rig profile: tankloop check RIG.")
        starter = listen_for_starter(port, out, overwrite, progress) if port else None
        return Checkup(serial_ports(), starter=starter)
    setup = set_up(load(rig, Profile), port=port)
    if setup.simulated:
        raise InputError("the driver has `advance`, so it is a simulator, with no link to check.")
    return examine(setup.profile, seconds, scan, pumps or {}, pump_seconds, progress)
