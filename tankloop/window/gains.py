"""The design in force: its gains, its decoupler, and loading and saving it."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QFileDialog

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.files import load, save
from tankloop.runtime.orders import Order, Retune
from tankloop.window.messages import Action
from tankloop.window.state import RunState
from tankloop.window.widgets import (
    RIGHT,
    Ask,
    Card,
    Choice,
    Line,
    NumberField,
    Swatch,
    TableView,
    button,
    label,
    row,
)

_GAINS = {
    "kp": "Proportional gain",
    "ki": "Integral gain: kp over the integral time",
    "kd": "Derivative gain: kp times the derivative time",
    "tf": "Time constant of the derivative's filter",
    "b": "Weight of the set point in the proportional part",
    "c": "Weight of the set point in the derivative part",
}


class Gains(Card):
    def __init__(self, state: RunState, ask: Ask) -> None:
        self._state, self._ask = state, ask
        self._shown: Design | None = None
        # The design whose decoupler the switch brings back, and its successor if an order is taken.
        self._decoupled: Design | None = None
        self._decoupled_next: Design | None = None
        self.dialog: QFileDialog | None = None
        self.decoupler = Choice(
            {"On": True, "Off": False}, lambda on: ask(lambda: self._switch(on))
        )
        self.apply = button("Apply", lambda: ask(self._edit))
        self.load = button("Load…", lambda: self._choose_file(self._load, saving=False))
        self.save = button("Save…", lambda: self._choose_file(self._save, saving=True))
        self.about = Line(role="hint", longest=400)
        super().__init__("Design", self.about)

        table = TableView(tallest=130)
        self.fields: list[dict[str, NumberField]] = []
        for column, (key, meaning) in enumerate(_GAINS.items(), 2):
            heading = label(f"{key} ", "hint")
            heading.setToolTip(meaning)
            table.grid.addWidget(heading, 0, column, RIGHT)
        for line, sensor in enumerate(state.profile.controlled, 1):
            table.grid.addWidget(Swatch(state.colours[sensor.name]), line, 0)
            table.grid.addWidget(Line(sensor.name, "name", 70), line, 1)
            self.fields.append({})
            for column, key in enumerate(_GAINS, 2):
                width = 48 if key in ("b", "c") else 68
                field = NumberField(f"{key} of {sensor.name}", width, keeps_edits=True)
                field.submitted.connect(self.apply.click)
                field.textEdited.connect(self.refresh)
                table.grid.addWidget(field, line, column)
                self.fields[-1][key] = field
        table.grid.setColumnStretch(1, 1)
        self.body.addWidget(table, 1)
        switch = label("Decoupler", "hint"), self.decoupler
        self.body.addLayout(row(*switch, None, self.load, self.save, self.apply, spacing=6))

    @property
    def _design(self) -> Design:
        assert self._state.design
        return self._state.design

    def refresh(self) -> None:
        if self._design is not self._shown:
            self._show(self._design)
        live = self._state.is_live
        fields = [field for loop in self.fields for field in loop.values()]
        for part in self.load, *fields:
            part.setEnabled(live)
        self.apply.setEnabled(live and any(field.is_edited for field in fields))
        self.decoupler.setEnabled(live and self._decoupled is not None)

    def _show(self, design: Design) -> None:
        self._shown, is_on = design, _has_cross_terms(design)
        self._decoupled = design if is_on else self._decoupled_next
        for fields, loop in zip(self.fields, design.loops, strict=True):
            for key, field in fields.items():
                field.follow(f"{getattr(loop, key):.{2 if key in ('b', 'c') else 4}g}")
        self.decoupler.light(is_on)
        self.judge(design, "")

    def judge(self, design: Design, verdict: str) -> None:
        """Show how a design does on its own model, if it is still the one in force."""
        if design is self._design:
            if design is not self._shown:
                self._show(design)
            is_on = _has_cross_terms(design)
            parts = (
                verdict and f"{verdict} on its model",
                f"{design.structure} decoupler" if is_on else "no decoupler",
                f"times in {design.time_unit}",
            )
            self.about.setText(", ".join(filter(None, parts)))

    def _edit(self) -> list[Order | Action]:
        """Only what was typed changes, so the other gains keep the digits that are not shown."""
        loops, changes = [], []
        sensors = self._state.profile.controlled
        for sensor, fields, loop in zip(sensors, self.fields, self._design.loops, strict=True):
            typed = {key: field.number() for key, field in fields.items() if field.is_edited}
            try:
                loops.append(loop.changed(**typed))
            except InputError as error:
                raise InputError(f"{sensor.name}: {error}") from None
            changes += [f"{key} of {sensor.name} to {value:g}" for key, value in typed.items()]
        design = self._design.changed(loops=loops, origin={})
        self._release_fields()
        return self._retune(design, f"set {', '.join(changes)}", self._decoupled)

    def _switch(self, on: bool) -> list[Order | Action]:
        design, whole = self._design, self._decoupled
        if whole is None or on == _has_cross_terms(design):
            return []
        if on:
            design = design.changed(structure=whole.structure, decoupler=whole.decoupler)
        elif all(design.matrix[i][i] for i in range(design.size)):
            design = design.without_decoupler()
        else:
            raise InputError("this design drives a pump only through its decoupler's cross terms.")
        return self._retune(design, f"switched the decoupler {'on' if on else 'off'}", whole)

    def _load(self, path: Path) -> list[Order | Action]:
        design, profile = load(path, Design), self._state.profile
        design.require_fits(len(profile.controlled), len(profile.driven), "the rig")
        self._release_fields()
        return self._retune(design, f"loaded the design {path}", None)

    def _save(self, path: Path) -> list[Order | Action]:
        if path.exists():
            raise InputError(f"{path.name} already exists. Choose another name.")
        save(self._design, path)
        return [Action(f"saved the design as {path}")]

    def _retune(self, design: Design, text: str, decoupled: Design | None) -> list[Order | Action]:
        self._decoupled_next = decoupled
        return [Action(text), Retune(design)]

    def _release_fields(self) -> None:
        for fields in self.fields:
            for field in fields.values():
                field.release()

    def _choose_file(self, use: Callable[[Path], list[Order | Action]], *, saving: bool) -> None:
        """Qt's own dialog, because it need not be modal: Stop stays within reach."""
        if self.dialog:
            self.dialog.deleteLater()
        title = "Save the design" if saving else "Load a design"
        dialog = self.dialog = QFileDialog(
            self, title, str(Path.cwd()), "Designs (*.toml);;All (*)"
        )
        dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
        if saving:
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
            dialog.setDefaultSuffix("toml")
        else:
            dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.fileSelected.connect(lambda name: self._ask(lambda: use(Path(name))))
        dialog.show()


def _has_cross_terms(design: Design) -> bool:
    indices = range(design.size)
    return any(design.matrix[i][j] for i in indices for j in indices if i != j)
