"""A twin that is a little different from its profile, as a real rig is."""

import random
from collections.abc import Iterable

from tankloop.config.errors import InputError
from tankloop.config.profile import Profile
from tankloop.config.value import Value

_WIDEST_SPREAD = 90.0  # per cent
_OPTIONAL = {
    "tanks": ("top_area",),
    "flows": ("rate",),
    "pumps": ("stiction",),
    "gauges": ("lag", "coloured_noise", "ripple"),
}


def require_seed(seed: int) -> None:
    if seed < 0:
        raise InputError(f"--seed takes a whole number from 0, not {seed}.")


def varied(profile: Profile, spread: float, seed: int) -> Profile:
    """Each physical size moved on its own by up to `spread` per cent, evenly distributed.

    The seed sets the noise too. Python promises the same `random()` sequence in every version.
    """
    if not 0 <= spread <= _WIDEST_SPREAD:
        raise InputError(
            f"--spread takes a percentage from 0 to {_WIDEST_SPREAD:g}, not {spread:g}."
        )
    require_seed(seed)
    twin, draw = profile.require_twin(), random.Random(seed)

    def factor() -> float:
        return 1 + spread / 100 * (2 * draw.random() - 1)

    def moved(parts: Iterable[Value], *keys: str) -> list[Value]:
        return [p.changed(**{key: getattr(p, key) * factor() for key in keys}) for p in parts]

    parts = {
        "tanks": moved(twin.tanks, "area"),
        "outlets": moved(twin.outlets, "area"),
        "pipes": moved(twin.pipes, "area"),
        "pumps": moved(twin.pumps, "gain", "dead_zone", "lag", "delay"),
        "gauges": moved(twin.gauges, "noise"),
    }
    # Sizes that a twin may lack draw no number then, so that they leave the others as they are.
    for table, keys in _OPTIONAL.items():
        given = parts.get(table, getattr(twin, table))
        parts[table] = [moved([part], *filter(vars(part).get, keys))[0] for part in given]
    return profile.changed(twin=twin.changed(seed=seed, **parts))
