"""The part of `config` that is public: values, their files, and the errors."""

from tankloop.config.design import Design, Loop
from tankloop.config.errors import (
    InputError,
    RigError,
    TankloopError,
    TankloopWarning,
    UntrustworthyError,
)
from tankloop.config.experiment import Experiment, Step
from tankloop.config.expression import parse_transfer
from tankloop.config.files import load_any as load
from tankloop.config.files import save
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import Record, read_record
from tankloop.config.transfer import Transfer

__all__ = [
    "Design", "Experiment", "InputError", "Loop", "Plant", "Profile", "Record", "RigError", "Step",
    "TankloopError", "TankloopWarning", "Transfer", "UntrustworthyError", "load", "parse_transfer",
    "read_record", "save",
]  # fmt: skip
