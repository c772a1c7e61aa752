"""A test that cannot be trusted, and what a second try should do differently."""

from config.errors import UntrustworthyError


class Doubt(UntrustworthyError):
    """It ends the autotune if there is no time left for a repeat."""

    def __init__(self, reason: str, *, keep_data: bool = False) -> None:
        super().__init__(reason)
        self.keep_data = keep_data  # the record is sound, and there is only too little of it
