"""A test that cannot be trusted, and what a second try should do differently."""

from tankloop.config.errors import UntrustworthyError


class Retry(UntrustworthyError):
    """It ends the autotune if there is no time left for a repeat."""

    def __init__(self, reason: str, *, top_up: tuple[int, ...] = ()) -> None:
        super().__init__(reason)
        self.top_up = top_up  # the record is sound, and only has too little of these actuators
