"""A rig profile: the hardware and, optionally, its twin."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from tankloop.config.errors import InputError, suggest
from tankloop.config.limits import MAX_DELAY_PERIODS, MAX_SIGNALS
from tankloop.config.link import Link, link_of_its_kind
from tankloop.config.plant import require_distinct_columns
from tankloop.config.signals import Actuator, Sensor
from tankloop.config.twin import Twin
from tankloop.config.value import (
    SECONDS_IN,
    Document,
    NonNegative,
    Positive,
    Value,
    interval_text,
    tables,
)
from tankloop.config.wording import counted


class Safety(Value):
    grace: Positive = 2.0  # without a good exchange, before a trip
    retry: NonNegative = 10.0  # spent on writing the safe values over a link that is down
    guardian: bool = True


class Profile(Document):
    noun = "rig profile"
    marks = frozenset({"sensor", "actuator", "link", "twin"})

    period: Positive
    link: Annotated[Link | None, BeforeValidator(link_of_its_kind)] = None
    safety: Safety = Safety()
    sensors: tuple[Sensor, ...] = tables("sensor", min_length=1, max_length=2 * MAX_SIGNALS)
    actuators: tuple[Actuator, ...] = tables("actuator", min_length=1, max_length=MAX_SIGNALS)
    twin: Twin | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct_columns(self.sensor_names, self.actuator_names)
        if not self.controlled:
            raise InputError("every sensor has control = false, so there is nothing to control.")
        if not self.driven:
            raise InputError("every actuator has control = false, so nothing can be controlled.")
        if self.link:
            self.link.check_signals(self.sensors, self.actuators)
        if self.twin:
            self._check_twin(self.twin)
        return self

    def _check_twin(self, twin: Twin) -> None:
        for table, key, used, known in (
            ("gauge", "sensor", [gauge.sensor for gauge in twin.gauges], self.sensor_names),
            ("pump", "actuator", [pump.actuator for pump in twin.pumps], self.actuator_names),
        ):
            for name in used:
                if name not in known:
                    raise InputError(
                        f'twin: {table}: there is no {key} "{name}". {suggest(name, known)}'
                    )
            for name in known:
                if used.count(name) != 1:
                    raise InputError(f'twin: {key} "{name}" needs exactly one [[twin.{table}]].')
        if any(pump.delay > MAX_DELAY_PERIODS * self.period for pump in twin.pumps):
            raise InputError(f"twin: a delay is above the limit of {MAX_DELAY_PERIODS} periods.")

    @property
    def sensor_names(self) -> tuple[str, ...]:
        return tuple(sensor.name for sensor in self.sensors)

    @property
    def actuator_names(self) -> tuple[str, ...]:
        return tuple(actuator.name for actuator in self.actuators)

    @property
    def controlled(self) -> tuple[Sensor, ...]:
        """The sensors that loops read, in the order of the loops."""
        return tuple(sensor for sensor in self.sensors if sensor.control)

    @property
    def driven(self) -> tuple[Actuator, ...]:
        """The actuators that loops drive. A model's inputs and a design's `pairing` count these."""
        return tuple(actuator for actuator in self.actuators if actuator.control)

    @property
    def driven_indices(self) -> tuple[int, ...]:
        """Where each of `driven` stands among all the actuators."""
        return tuple(index for index, actuator in enumerate(self.actuators) if actuator.control)

    @property
    def units(self) -> dict[str, str]:
        """By sensor or actuator."""
        return {each.name: each.unit for each in (*self.sensors, *self.actuators)}

    @property
    def safe_values(self) -> tuple[float, ...]:
        return tuple(actuator.safe for actuator in self.actuators)

    def _gist(self) -> str:
        return f"{counted(len(self.sensors), 'sensor')}, {counted(len(self.actuators), 'actuator')}"

    def actuators_of(self, loop: int, pairing: Sequence[int] = ()) -> tuple[int, ...]:
        """What manual mode holds for a controlled sensor. `pairing` counts `driven` from 0."""
        driven = self.driven_indices
        if len(driven) != len(self.controlled):
            return driven
        return (driven[pairing[loop] if pairing else loop],)

    def with_spares(self, commands: Sequence[float]) -> list[float]:
        """Commands for the driven actuators as those for all, with the others' safe values."""
        given = iter(commands)
        return [next(given) if each.control else each.safe for each in self.actuators]

    def is_at_rest(self, held: Sequence[float]) -> bool:
        """Whether the actuators hold their safe values, to within a register's rounding."""
        return all(
            abs(value - actuator.safe) <= min(0.005 * (actuator.range[1] - actuator.range[0]), 0.5)
            for value, actuator in zip(held, self.actuators, strict=True)
        )

    def require_within_trips(self, levels: Mapping[str, float], source: str) -> None:
        """Refuse wanted levels, by sensor name, that could only end in a trip."""
        for sensor in self.sensors:
            level = levels.get(sensor.name)
            if level is None:
                continue
            if sensor.trip_high is not None and level >= sensor.trip_high:
                limit = f"is not below its trip_high = {sensor.trip_high:g}"
            elif sensor.trip_low is not None and level <= sensor.trip_low:
                limit = f"is not above its trip_low = {sensor.trip_low:g}"
            elif sensor.valid and not sensor.valid[0] <= level <= sensor.valid[1]:
                limit = f"lies outside its valid = {interval_text(sensor.valid)}"
            else:
                continue
            raise InputError(f"{source}: {sensor.name} = {level:g} {limit}.")

    def trip_warnings(self) -> list[str]:
        names = ", ".join(sensor.name for sensor in self.controlled if sensor.trip_high is None)
        text = f"no trip_high guards {names}. Watch the tanks; Ctrl-C stops the pumps."
        return [text] if names else []

    def require_square(self) -> None:
        """Loops pair each controlled sensor with one driven actuator."""
        sensors, actuators = len(self.controlled), len(self.driven)
        if sensors != actuators:
            spare = (
                "Give each spare [[actuator]] control = false: it then stays at its safe or "
                "manual value."
                if actuators > sensors
                else "Give spare sensors control = false."
            )
            raise InputError(
                f"the rig is not square: it has {counted(sensors, 'controlled sensor')} and "
                f"{counted(actuators, 'driven actuator')}. {spare}"
            )

    def beside(self, folder: Path) -> Self:
        return self.model_copy(update={"link": self.link.beside(folder)}) if self.link else self

    def require_twin(self) -> Twin:
        if self.twin is None:
            raise InputError(
                "the rig profile has no [twin]. Copy one from `tankloop init` and adapt it, "
                "or measure the rig with `tankloop autotune`."
            )
        return self.twin

    def require_link(self) -> Link:
        if self.link is None:
            raise InputError("the rig profile has no [link]. Add one, or use its twin with --sim.")
        return self.link

    def with_link(self, **changes: Any) -> Self:
        """The same rig, with some keys of its link replaced."""
        return self.changed(link=self.require_link().changed(**changes))

    def in_seconds(self) -> Self:
        """The link and the twin are in seconds whatever `time_unit` says; the rest follows it."""
        if self.time_unit == "s":
            return self
        factor = SECONDS_IN[self.time_unit]

        def scaled(value: Value, scale: float, *keys: str) -> Value:
            given = [key for key in keys if key in value.model_fields_set and getattr(value, key)]
            return value.changed(**{key: getattr(value, key) * scale for key in given})

        return self.changed(
            time_unit="s",
            period=self.period * factor,
            safety=scaled(self.safety, factor, "grace", "retry"),
            sensors=[scaled(sensor, factor, "frozen_after") for sensor in self.sensors],
            actuators=[
                scaled(scaled(actuator, factor, "no_response_after"), 1 / factor, "rate_limit")
                for actuator in self.actuators
            ],
        )
