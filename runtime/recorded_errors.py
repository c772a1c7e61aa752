"""A trip or a refusal keeps what was measured before it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tankloop.config.errors import InputError, RigError, UntrustworthyError
from tankloop.runtime.session.session import Session


@contextmanager
def record_on_error(session: Session) -> Iterator[None]:
    """Put this round the session, so that the record is complete when it is read."""
    try:
        yield
    except (RigError, UntrustworthyError) as error:
        if session.outcome:
            with suppress(InputError, OSError):  # an unreadable record must not hide the error
                error.record = session.record()
        raise
