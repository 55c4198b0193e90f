"""What every widget has: controls that scroll, folded ones, Run, Cancel, progress and a sentence."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, Container, Label, ProgressBar, PushButton
from psygnal import Signal
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QFormLayout, QFrame, QScrollArea, QSizePolicy, QWidget

from ...base.errors import InputError
from ...base.options import unknown
from ..layers.publishing import published
from .call import Call
from .controls import LayerChoice, button, explained, keep_wheel_for_scrolling, row, sentence
from .docking import dock_as_tab
from .job import Job, Task
from .wording import in_viewer_words

_POLL_MS = 50
_LEAST_WIDTH = 320


class Panel(Container):
    """Subclasses make their controls, pass them to `arrange`, and say in `call` and `task` what Run does.

    As in any magicgui widget, each control is an attribute, `asdict` gives their values, and calling it runs it.
    """

    called = Signal(object)

    def __init__(self, viewer: Any, about: str) -> None:
        super().__init__(labels=False)
        # napari's proxy would wrap this package's objects too, since its name starts with "napari".
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.job: Job | None = None
        self._was_docked = False
        self._scrolling_to: Any = None
        self.controls: list[Any] = []
        self._folded: list[Any] = []
        #: What the last run's function returned.
        self.result: Any = None
        self.status = sentence()
        self.status.value = about
        self.bar = ProgressBar(visible=False)
        self.run_button = button("Run", about, lambda: self.start(self.task))
        self.cancel_button = button("Cancel", "Stop the work and keep the layers as they are.", self._cancel)
        self.cancel_button.enabled = False
        self.copy_button = self.action("Copy as Python", "Copy console code that does what Run does.", self._copy)
        self.more = explained(CheckBox(text="more options"), "Show the options that are rarely needed.")
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._poll)

    def __getattr__(self, name: str) -> Any:
        return self._named().get(name) or super().__getattr__(name) if name[0] != "_" else super().__getattr__(name)

    def __call__(self, *layers: Any, **values: Any) -> Any:
        """Set these controls, do what Run does, and wait for it. Refusals are raised."""
        if self.job:
            raise InputError("it is running already")
        self.update(dict(zip(self._named(), layers, strict=False)) | values)
        task = self.task()
        try:
            self.status.value = task.work(lambda step, done, total: None)()
        finally:
            task.meanwhile()
        self.result = task.call.result if task.call else self.result
        self.called.emit(self.result)
        return self.result

    def asdict(self) -> dict[str, Any]:
        return {name: control.value for name, control in self._named().items()}

    def update(self, mapping: Any = (), **values: Any) -> None:
        values, controls = dict(mapping) | values, self._named()
        for name in values.keys() - controls.keys():
            raise unknown("option", name, controls)
        if form := self.__dict__.get("form"):
            form.check(values)
        # In the order in which they are shown: a preset sets every option, and a layer brings its own.
        for name in (name for name in controls if name in values):
            controls[name].value = values[name]

    def _named(self) -> dict[str, Any]:
        controls = (c for c in self.__dict__.get("controls", ()) if not isinstance(c, QWidget | Label | PushButton))
        parts = (part for control in controls for part in (control if isinstance(control, Container) else [control]))
        return {part.name: part for part in parts if part.name and not isinstance(part, Label | PushButton)}

    def idle(self) -> list[Any]:
        """The controls that do nothing as the others are set."""
        return []

    def show_what_applies(self) -> None:
        if self.controls:
            hidden = {id(control) for control in (*self.idle(), *([] if self.more.value else self._folded))}
            for control in self.controls:
                self.reveal([control], id(control) not in hidden)

    def call(self) -> Call:
        raise NotImplementedError

    def task(self) -> Task:
        raise NotImplementedError

    def as_python(self) -> str:
        return self.call().as_python()

    def arrange(
        self, shown: Iterable[Any], folded: Iterable[Any] = (), below: Iterable[Any] = (), actions: Iterable[Any] = ()
    ) -> None:
        """`below` are Qt widgets such as plots; `actions` are buttons, shown two to a row under Run."""
        shown, folded, actions = list(shown), list(folded), [*actions, self.copy_button]
        self.controls, self._folded = [*shown, *folded], folded
        self._lines = QFormLayout(body := QWidget())
        self._lines.setContentsMargins(0, 0, 4, 0)
        self._lines.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for control in (*shown, *below, *([self.more, *folded] if folded else [])):
            self._add_line(control)
        self.more.changed.connect(self.show_what_applies)
        self.show_what_applies()

        scroll = QScrollArea()
        self._scroll_timer = QTimer(scroll)
        self._scroll_timer.setSingleShot(True)
        self._scroll_timer.timeout.connect(lambda: scroll.ensureWidgetVisible(self._scrolling_to, 0, 0))
        scroll.setWidget(body)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setMinimumWidth(_LEAST_WIDTH)
        rows = [row(*actions[at : at + 2]) for at in range(0, len(actions), 2)]
        self.extend([self.status, self.bar, row(self.run_button, self.cancel_button), *rows])
        self.native.layout().insertWidget(0, scroll, 1)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        dock_as_tab(self.native)

        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered):
            event.connect(self._on_layers_changed)
        events.connect(self._on_layer_event)
        published.connect(self._on_published)
        self.native.destroyed.connect(self._on_destroyed)
        keep_wheel_for_scrolling(body)
        self._on_layers_changed()

    def scroll_to(self, native: QWidget) -> None:
        """Once the layout has made room for it."""
        self._scrolling_to = native
        self._scroll_timer.start(_POLL_MS)

    def reveal(self, controls: Iterable[Any], shown: bool) -> None:
        for control in controls:
            native = getattr(control, "native", control)
            if hasattr(self._lines, "setRowVisible"):
                self._lines.setRowVisible(native, shown)
                continue
            # Qt 5 hides no whole rows.
            for part in filter(None, (native, self._lines.labelForField(native))):
                part.setVisible(shown)

    def mark(self, control: Any, is_marked: bool) -> None:
        label = self._lines.labelForField(control.native) or control.native
        if label.styleSheet() != (style := "font-weight: bold" * is_marked):
            label.setStyleSheet(style)

    def action(self, text: str, tooltip: str, act: Callable[[], str | None]) -> Any:
        """A button whose sentence, or refusal, goes to the status line."""
        return button(text, tooltip, lambda: self.tell(act))

    def start(self, make_task: Callable[[], Task | None]) -> None:
        def begin() -> None:
            if not self.job and (task := make_task()):
                self._set_job(Job(task))

        self.tell(begin)

    def _add_line(self, control: Any) -> None:
        if isinstance(control, QWidget | CheckBox | Label | PushButton) or not control.label.strip():
            self._lines.addRow(getattr(control, "native", control))
        else:
            self._lines.addRow(control.label, control.native)
            self._lines.labelForField(control.native).setToolTip(control.tooltip or "")

    def tell(self, act: Callable[[], str | None]) -> None:
        try:
            if said := act():
                self.status.value = said
        except InputError as error:
            self.status.value = in_viewer_words(str(error))
        except MemoryError:
            self.status.value = "Out of memory; use a region of interest or the auto preset."
        except Exception as error:
            self.status.value = f"Failed: {type(error).__name__}: {error}"
            raise

    def _copy(self) -> str:
        QApplication.clipboard().setText(self.as_python())
        return "Copied. Paste it into napari's console."

    def _set_job(self, job: Job | None) -> None:
        self.job, self._was_docked = job, self.native.parent() is not None
        self.run_button.enabled, self.cancel_button.enabled, self.bar.visible = not job, bool(job), bool(job)
        if job:
            self._timer.start(_POLL_MS)
        else:
            self._timer.stop()

    def _cancel(self) -> None:
        if self.job:
            self.job.stop()

    def _poll(self) -> None:
        if not (job := self.job):
            return
        # Closing a dock only takes the widget out of it.
        if self._was_docked and self.native.parent() is None:
            job.stop()
        is_over = job.stopped or job.outcome.done()
        job.meanwhile()
        if not is_over:
            self.status.value, done, total = job.progress
            self.bar.native.setRange(0, total)
            self.bar.native.setValue(done)
            return
        self._set_job(None)
        if job.stopped:
            self.status.value = job.stopped
        else:
            self.tell(lambda: job.outcome.result()())

    def _on_layers_changed(self, _: object = None) -> None:
        if self.job and (gone := [layer for layer in self.job.inputs if layer not in self.viewer.layers]):
            self.job.stop(f"Stopped: '{gone[0].name}' was removed.")
        for control in self.controls:
            if isinstance(control, LayerChoice):
                control.follow()

    def _on_layer_event(self, event: Any) -> None:
        # The list passes on its layers' own events. It has one for renaming only since napari 0.7.
        if event.type == "name":
            self._on_layers_changed()

    def _on_published(self, viewer: Any) -> None:
        if viewer is self.viewer:
            self._on_layers_changed()

    def _on_destroyed(self) -> None:
        # The garbage collector may have emptied this object already.
        with suppress(AttributeError):
            self._cancel()
            self.controls = []
