"""Telling a twin that describes the user's rig from one that came with a copied example."""

from functools import cache

from tankloop.config.files import EXAMPLES, example_names, load_any
from tankloop.config.profile import Profile
from tankloop.config.twin import Twin


def has_example_twin(profile: Profile) -> bool:
    """Whether its pumps or its outlets are an example's. Measuring a rig changes both."""
    if profile.twin is None:
        return False
    pumps, outlets = _flows(profile.twin)
    return any(pumps == theirs or outlets == others for theirs, others in _examples())


def _flows(twin: Twin) -> tuple[list[float], list[float]]:
    return [pump.gain for pump in twin.pumps], [outlet.area for outlet in twin.outlets]


@cache
def _examples() -> list[tuple[list[float], list[float]]]:
    values = map(load_any, (EXAMPLES / f"{name}.toml" for name in example_names()))
    return [_flows(value.twin) for value in values if isinstance(value, Profile) and value.twin]
