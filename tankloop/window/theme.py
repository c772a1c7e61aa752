"""How the window looks, whatever the desktop's own theme."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QPen

from tankloop.palette import ALARM, BLUE, GREEN, INK, MUTED, ORANGE, PANEL, PAPER, RULE, SKY, YELLOW

WATER = "#BFE1F6"
FAINT = "#A9B2BF"
ALARM_TEXT = "#A84300"  # dark enough for small print on white, and white on it

STYLE = f"""
QWidget {{ color: {INK}; font-size: 13px; }}
QWidget:disabled {{ color: {MUTED}; }}
#window, QDialog {{ background: {PANEL}; }}
#card {{ background: {PAPER}; border: 1px solid {RULE}; border-radius: 6px; }}
QScrollArea, #rows, #log {{ background: {PAPER}; border: none; }}
QAbstractItemView, QHeaderView::section, QMenu, QToolTip {{ background: {PAPER}; color: {INK}; }}
#log {{ font-size: 12px; }}
#caption {{ color: {MUTED}; font-size: 11px; font-weight: bold; }}
#hint {{ color: {MUTED}; font-size: 12px; }}
#name {{ font-weight: bold; }}
#reading {{ font-size: 19px; font-weight: bold; }}

#header {{ background: {INK}; }}
#header QLabel {{ color: {PAPER}; }}
#header #caption, #header #hint {{ color: {FAINT}; }}
#header #title {{ font-size: 15px; font-weight: bold; }}
#header QLabel[tone="warn"] {{ color: {YELLOW}; }}
#header QLabel[tone="alarm"] {{ color: #FF9B52; }}
#header #simulation, #header #hardware {{
    color: {INK}; font-size: 19px; font-weight: bold; padding: 0 12px; border-radius: 5px; }}
#simulation {{ background: {SKY}; }}
#hardware {{ background: {YELLOW}; }}
#stop {{ background: {ALARM}; color: {PAPER}; font-size: 24px; font-weight: bold;
    border: 2px solid {PAPER}; border-radius: 7px; }}
#stop:hover {{ background: #B84F00; }}
#stop:disabled {{ background: #39434F; color: {FAINT}; border-color: #39434F; }}

#banner {{ background: #DDF3EC; border-bottom: 2px solid {GREEN}; }}
#banner #title {{ font-size: 17px; font-weight: bold; }}
#banner[tone="warn"] {{ background: #FDF6C4; border-bottom: 2px solid {ORANGE}; }}
#banner[tone="alarm"] {{ background: {ALARM_TEXT}; border: none; }}
#banner[tone="alarm"] QLabel {{ color: {PAPER}; }}
#notice {{ background: {YELLOW}; border: 1px solid {INK}; border-radius: 5px; padding: 8px; }}

QComboBox {{ background: {PAPER}; font-size: 12px; }}
QPushButton {{ background: {PAPER}; border: 1px solid {FAINT}; border-radius: 4px;
    padding: 3px 9px; font-size: 12px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {BLUE}; }}
QPushButton:disabled {{ background: {PANEL}; border-color: {RULE}; color: {FAINT}; }}
QPushButton:checked {{ background: {INK}; border-color: {INK}; color: {PAPER}; }}
QPushButton:checked:disabled {{ background: {FAINT}; border-color: {FAINT}; }}
#manual:checked:enabled {{ background: {YELLOW}; color: {INK}; }}
QPushButton[place="first"], QPushButton[place="middle"] {{
    border-top-right-radius: 0; border-bottom-right-radius: 0; border-right: none; }}
QPushButton[place="last"], QPushButton[place="middle"] {{
    border-top-left-radius: 0; border-bottom-left-radius: 0; }}

QLineEdit {{ background: {PAPER}; border: 1px solid {FAINT}; border-radius: 4px;
    padding: 2px 3px; }}
QLineEdit:focus {{ border-color: {BLUE}; }}
QLineEdit:disabled {{ background: {PANEL}; border-color: {PANEL}; }}
QLineEdit[tone="edited"] {{ background: #FDF6C4; border-color: {ORANGE}; }}

QSlider {{ min-height: 22px; }}
QSlider::groove:horizontal {{ height: 6px; background: {RULE}; border-radius: 3px; }}
QSlider::handle:horizontal {{ width: 14px; margin: -6px 0; background: {PAPER};
    border: 2px solid {INK}; border-radius: 4px; }}
QSlider::handle:horizontal:disabled {{ background: none; border: none; width: 0; }}
QProgressBar {{ background: {RULE}; border: none; border-radius: 2px; max-height: 5px; }}
QProgressBar::chunk {{ background: {SKY}; border-radius: 2px; }}
#header QProgressBar {{ background: #39434F; }}
QScrollBar:vertical {{ width: 8px; background: {PAPER}; }}
QScrollBar::handle:vertical {{ background: {RULE}; border-radius: 4px; min-height: 20px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
"""


def pen(colour: str, width: float = 1.0, *, dashed: bool = False) -> QPen:
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    made = QPen(QColor(colour), width, style, Qt.PenCapStyle.FlatCap, Qt.PenJoinStyle.RoundJoin)
    made.setCosmetic(True)
    return made


def font(pixels: int, *, bold: bool = False) -> QFont:
    made = QFont()
    made.setPixelSize(pixels)
    made.setBold(bold)
    return made
