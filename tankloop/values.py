"""The part of `config` that is public: values, their files, and the errors."""

from config.design import Design, Loop
from config.errors import InputError, RigError, TankloopError, TankloopWarning, UntrustworthyError
from config.experiment import Experiment, Step
from config.expression import parse_transfer
from config.files import load_any as load
from config.files import save
from config.plant import Plant
from config.profile import Profile
from config.record import Record, read_record
from config.transfer import Transfer

__all__ = [
    "Design", "Experiment", "InputError", "Loop", "Plant", "Profile", "Record", "RigError", "Step",
    "TankloopError", "TankloopWarning", "Transfer", "UntrustworthyError", "load", "parse_transfer",
    "read_record", "save",
]  # fmt: skip
