"""The dock's steps: a tab and a page for each. Nothing that happens on a page can move another control."""

from collections.abc import Sequence
from typing import Any, cast

from qtpy.QtCore import QEvent, QSize, Qt, Signal
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QStackedWidget, QToolButton, QWidget

from smlm_resolution.plugin.controls import row, stack

_TAB_STYLE = (
    "QToolButton { background: rgba(128, 128, 128, 35); border: none; border-radius: 3px; padding: 2px 0; "
    "min-width: 0; margin: 0; } QToolButton:hover { background: rgba(128, 128, 128, 80); }"
    "QToolButton:checked { background: rgba(63, 95, 201, 110); border-bottom: 2px solid #7f9bff; "
    "padding-bottom: 0; }"
)
_NEWS_STYLE = "QToolButton { background: rgba(227, 160, 23, 110); }"
_TABS_IN_A_ROW = 5
_GAP = 3


def scrolling(content: QWidget | None = None) -> QScrollArea:
    """An area that takes the room that it is given, and scrolls where that is too little."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    if content is not None:
        area.setWidget(content)
    return area


class WordsAbove(QWidget):
    """Text above a plot. The text takes the height that it needs, but scrolls to leave the plot its own."""

    def __init__(self, words: QWidget, plot: QWidget) -> None:
        super().__init__()
        self._words, self._plot = words, plot
        self.area = scrolling(words)
        for part in (cast(Any, self.area), plot):
            part.setParent(self)
        words.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self._share()
        return False

    def resizeEvent(self, event: Any) -> None:
        self._share()

    def minimumSizeHint(self) -> QSize:
        return self._plot.minimumSize()

    def _share(self) -> None:
        words, room = self._words, self.rect().adjusted(_GAP, _GAP, -_GAP, -_GAP)
        needed = (
            words.heightForWidth(room.width()) if words.hasHeightForWidth() else words.sizeHint().height()
        )
        height = max(min(needed, room.height() - self._plot.minimumHeight() - _GAP), 0)
        self.area.setGeometry(room.x(), room.y(), room.width(), height)
        bars = Qt.ScrollBarPolicy
        self.area.setVerticalScrollBarPolicy(
            bars.ScrollBarAsNeeded if height < needed else bars.ScrollBarAlwaysOff
        )
        self._plot.setGeometry(room.adjusted(0, height + _GAP, 0, 0))


class Step(QWidget):
    """A page, and its tab.

    Attributes
    ----------
    pinned
        Its controls that stay in sight above the tabs.
    wanted
        Emitted when its page is to be shown.
    toggled
        Emitted when its page comes or goes.
    """

    wanted = Signal()
    toggled = Signal(bool)

    def __init__(self, title: str, about: str) -> None:
        super().__init__()
        self.title = title
        self.pinned: tuple[QWidget, ...] = ()
        self.tab = QToolButton()
        self.tab.setText(title)
        self.tab.setToolTip(about)
        self.tab.setCheckable(True)
        self.tab.setStyleSheet(_TAB_STYLE)
        self.tab.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.tab.clicked.connect(self.open_page)
        self.body = scrolling()

    def build(self, body: QWidget, header: QWidget | None = None, pinned: Sequence[QWidget] = ()) -> None:
        """The `body` scrolls below the `header`."""
        self.pinned = tuple(pinned)
        self.body.setWidget(body)
        parts = [self.body] if header is None else [header, self.body]
        stack(self, *parts, stretch=len(parts) - 1)

    @property
    def is_open(self) -> bool:
        return not self.isHidden()

    def open_page(self) -> None:
        self.wanted.emit()

    def mark(self) -> None:
        """Show on the tab that there is something to read on its page."""
        if not self.is_open:
            self.tab.setStyleSheet(_TAB_STYLE + _NEWS_STYLE)


class Steps(QWidget):
    """The steps' pinned controls, their tabs, a line for `notices`, and one step's page."""

    def __init__(self, steps: Sequence[Step], notices: QWidget) -> None:
        super().__init__()
        self._steps = steps
        self._pages = QStackedWidget()
        for step in steps:
            self._pages.addWidget(step)
            step.wanted.connect(self._show_sender)
        tabs: Any = stack(QWidget(), *(_tab_row(steps[k:]) for k in range(0, len(steps), _TABS_IN_A_ROW)))
        tabs.layout().setSpacing(2)
        parts = [*(widget for step in steps for widget in step.pinned), tabs, notices, self._pages]
        layout: Any = stack(self, *parts, stretch=len(parts) - 1).layout()
        layout.setSpacing(3)

    @property
    def current(self) -> QWidget | None:
        return self._pages.currentWidget()

    def _show_sender(self) -> None:
        before, chosen = self.current, self.sender()
        for step in self._steps:
            step.tab.setChecked(step is chosen)
            if step is chosen:
                self._pages.setCurrentWidget(step)
                step.tab.setStyleSheet(_TAB_STYLE)
        for step in self._steps if before is not chosen else ():
            if step in (before, chosen):
                step.toggled.emit(step is chosen)


def _tab_row(steps: Sequence[Step]) -> QWidget:
    """Each tab is as wide as its title asks."""
    tabs = row(*(step.tab for step in steps[:_TABS_IN_A_ROW]))
    layout: Any = tabs.layout()
    layout.setSpacing(2)
    for k, step in enumerate(steps[:_TABS_IN_A_ROW]):
        layout.setStretch(k, len(step.title) + 8)
    return tabs
