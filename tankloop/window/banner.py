"""How the run ended, and whether the pumps are safe."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from tankloop.config.event_text import safe_text, spill_text, without_traceback
from tankloop.config.wording import capitalised
from tankloop.window.messages import Ended
from tankloop.window.state import RunState
from tankloop.window.widgets import button, label, row, set_tone

_SAFE_VALUES = {
    "confirmed": "The safe values were written. ",
    "sent": f"The safe values were {safe_text('sent')}: look at the pumps. ",
    "failed": "",
}
_TITLES = {"tripped": "TRIPPED", "failed": "FAILED"}


class Banner(QFrame):
    """Hidden until the run has ended."""

    def __init__(self, close: Callable[[], object]) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.title, self.text = label(role="title"), label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = row(self.title, self.text, button("Close", close), spacing=16)
        layout.setStretch(1, 1)
        layout.setContentsMargins(14, 8, 14, 8)
        self.setLayout(layout)
        self.hide()

    def announce(self, ended: Ended, state: RunState) -> None:
        facts = state.facts
        title = "OVERFLOWED" if ended.spilled else ended.ending.upper()
        title = _TITLES.get(ended.ending, title)
        is_unsafe = ended.safe_state == "failed" or state.alarm
        is_alarm = is_unsafe or ended.spilled or ended.ending in _TITLES
        set_tone(self, "alarm" if is_alarm else "" if ended.safe_confirmed else "warn")
        self.title.setText("CHECK THE PUMPS" if is_unsafe else title)
        names = *facts.profile.sensor_names, *facts.profile.actuator_names
        reason = without_traceback(ended.reason)[0]
        if state.alarm not in reason:
            reason = f"{reason}\n{state.alarm}".strip()
        lines = (
            reason if reason.partition(" ")[0] in names else capitalised(reason),
            spill_text(ended.spilled, facts.profile) if ended.spilled else "",
            _SAFE_VALUES[ended.safe_state]
            + f"The record is in {facts.folder}" * bool(facts.folder),
        )
        self.text.setText("\n".join(filter(None, lines)).strip())
        self.show()
