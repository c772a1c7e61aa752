"""What `calibrate` found, written into the profile's own file."""

from tankloop.bringup.driving import index_of
from tankloop.bringup.terminal import tell
from tankloop.config.edit import update
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.profile import Profile
from tankloop.config.signals import Actuator, Sensor
from tankloop.rig.probe.finding import as_toml


def saved(path: PathLike, in_use: Profile, signal: Sensor | Actuator, key: str) -> Profile:
    """Write one key of one signal to the file, and return `in_use` with the same change."""
    table = "sensors" if isinstance(signal, Sensor) else "actuators"
    change = {key: getattr(signal, key)}

    def with_change(profile: Profile) -> Profile:
        signals = list(getattr(profile, table))
        index = index_of(signal.name, [each.name for each in signals], table[:-1])
        signals[index] = signals[index].changed(**change)
        return profile.changed(**{table: signals})

    try:
        update(path, with_change)
    except InputError as error:
        by_hand = f"Enter it by hand for {signal.name}: {as_toml(change)}"
        raise InputError(f"{error}\n{by_hand}") from None
    before = next(each for each in getattr(in_use, table) if each.name == signal.name)
    tell(f"  Saved, in place of {as_toml({key: getattr(before, key)})}.")
    return with_change(in_use)
