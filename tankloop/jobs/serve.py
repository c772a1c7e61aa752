"""Put a rig's twin behind the rig's own protocol."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tankloop.config.errors import InputError
from tankloop.config.fault import Fault, as_fault
from tankloop.config.files import PathLike, load
from tankloop.config.profile import Profile
from tankloop.config.text import require_free, user_path
from tankloop.rig.server.endpoints import endpoint_for
from tankloop.rig.server.served import Served, serving

MAX_SPEED = 1000.0


@contextmanager
def serve(
    rig: Profile | PathLike,
    *,
    port: str | int | Path | None = None,
    speed: float = 1.0,
    faults: Iterable[Fault | str] = (),
    seed: int | None = None,
    log: PathLike | None = None,
    overwrite: bool = False,
) -> Iterator[Served]:
    """Serve the twin from a thread, on loopback or a pty, for as long as the `with` block lasts.

    `port` is a TCP port, or a new path for the pty; left out, a free one is taken. The result's
    `profile` reaches the twin. `log` names a CSV file for the true levels and outputs.
    """
    profile = load(rig, Profile).in_seconds()
    if profile.link is None or profile.link.kind == "python":
        raise InputError(
            "the rig profile has no [link] on a wire, so there is no protocol to serve."
        )
    profile.require_twin()
    if not 0 < speed <= MAX_SPEED:
        raise InputError(f"the speed of a served twin lies above 0 and up to {MAX_SPEED:g}.")
    if seed is not None and seed < 0:
        raise InputError("the seed must not be negative.")
    schedule = [as_fault(fault) for fault in ([faults] if isinstance(faults, str) else faults)]
    for fault in schedule:
        fault.targets(profile)
    log_path = None if log is None else user_path(log)
    if log_path:
        require_free(log_path, overwrite=overwrite)
    endpoint = endpoint_for(profile.link, None if port is None else str(port))
    with serving(profile, endpoint, speed, seed, schedule, log_path) as served:
        yield served
