"""Where a fit's results go. A model that is refused is drawn, to show why, but never written."""

import os
from collections.abc import Sequence

from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.files import PathLike
from tankloop.config.text import require_free, user_path, write_text
from tankloop.reporting.fit_plot import fit_figure, require_picture, save_plot
from tankloop.tuner.identification.review import Review


class Destination:
    """Checked when it is made, before the long work."""

    def __init__(
        self, out: PathLike | None, plot: PathLike | None, overwrite: bool, logs: Sequence[object]
    ) -> None:
        self.out = None if out is None else user_path(out)
        self._plot = None if plot is None else user_path(plot)
        self._overwrite = overwrite
        if self.out:
            files = (user_path(log) for log in logs if isinstance(log, str | os.PathLike))
            if self.out.resolve() in (file.resolve() for file in files):
                raise InputError(f"{out} is the log itself. Choose another name for the result.")
            require_free(self.out, overwrite=overwrite)
        if self._plot:
            require_picture(self._plot, overwrite=overwrite)

    def accept(self, review: Review) -> None:
        """Draw the model, and refuse it if there are objections."""
        if self._plot:
            save_plot(self._plot, fit_figure(review.fit, review.validation))
        if review.objections:
            see = f"See {self._plot}." if self._plot else "Add --plot fit.png to see the data."
            heading = f"{review.fit.source} gives no model that can be trusted, so none is written."
            raise UntrustworthyError("\n".join([heading, *review.objections, see]))

    def write(self, text: str) -> None:
        if self.out:
            write_text(self.out, text, overwrite=self._overwrite)
