"""The base class of the widgets: a description, scrolling controls, a status line, a progress bar, Run and Cancel."""

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, Container, Label, ProgressBar, PushButton, Widget
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QSizePolicy, QWidget

from ...base.errors import InputError
from ...base.options import unknown_name_error
from ..layers.display import enhance_viewer
from ..layers.publishing import published
from .call import Call
from .control_area import ControlArea
from .controls import make_button, make_description_label, make_row, make_text_label, with_tooltip
from .docking import dock_as_tab
from .job import Finish, Job, Task
from .layer_choice import LayerChoice
from .messages import flags_to_controls
from .option_form import OptionForm

_POLL_INTERVAL_MS = 50
_BUTTONS_PER_ROW = 2


class Panel(Container):
    """A dock widget that runs a task in the background.

    A subclass creates its controls, passes them to `build_layout`, and implements `make_task` and either `make_call`
    or `as_python`. It can be scripted like any magicgui widget: each control is an attribute, `asdict` returns their
    values, and calling the widget runs it.

    Parameters
    ----------
    viewer : napari.Viewer
        The viewer.
    description : str
        What the widget does. It stays at the top of the widget; messages go to the `status` line at the bottom.

    Attributes
    ----------
    form : OptionForm
        The controls that are generated from a table of options. Empty unless a subclass replaces it.
    controls : list
        All controls, in display order. Empty until `build_layout`, and again once the Qt widget is destroyed.
    job : Job or None
        The work in progress.
    result : object
        What the function behind the last successful run returned, whether Run was pressed or the widget was called.
        None once a layer that it was computed from has been removed.
    """

    #: Emitted with the result after Run was pressed, or the widget was called from a script.
    called = Signal(object)
    #: For the buttons that are always in view.
    buttons_per_row = _BUTTONS_PER_ROW

    def __init__(self, viewer: Any, description: str) -> None:
        super().__init__(labels=False)
        # napari's proxy would wrap this package's objects too, since its name starts with "napari".
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.form = OptionForm(())
        self.controls: list[Any] = []
        self._advanced_controls: list[Any] = []
        self.job: Job | None = None
        self.result: Any = None
        # The layers whose data `result` may keep in memory.
        self._result_layers: Collection[Any] = ()
        self._was_docked = False
        self._run_job: Job | None = None

        self.description = make_description_label(description)
        self.status = make_text_label()
        self.progress_bar = ProgressBar(visible=False)
        self.more_options = with_tooltip(CheckBox(text="more options"), "Show the advanced options.")
        self.run_button = make_button("Run", description, self._start_run)
        self.cancel_button = make_button("Cancel", "Stop processing and leave the layers unchanged.", self._cancel)
        self.cancel_button.enabled = False
        self.copy_button = self.make_action_button(
            "Copy as Python", "Copy the Python code that is equivalent to Run.", self._copy_code
        )
        self._poll_timer = QTimer(self.native)
        self._poll_timer.timeout.connect(self._poll)
        enhance_viewer(self.viewer)

    # To be implemented by subclasses

    def make_task(self) -> Task:
        """Return the work that Run starts, or raise an `InputError`."""
        raise NotImplementedError

    def make_call(self) -> Call:
        """Return the call of the public API that corresponds to the controls, or raise an `InputError`."""
        raise NotImplementedError

    def as_python(self) -> str:
        """Return a script for napari's console that is equivalent to Run."""
        return self.make_call().as_python()

    def inactive_controls(self) -> list[Any]:
        """Return the controls to hide, because they have no effect given the values of the others."""
        return []

    def scrolling_buttons(self) -> list[Any]:
        """Return the buttons that go at the end of the scrolling controls, where they take no height from them."""
        return []

    # magicgui's scripting interface

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            controls = self._controls_by_name()
            if name in controls:
                return controls[name]
        return super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        # As in magicgui. Otherwise the control would be shadowed, and Run would ignore the value.
        if self.__dict__.get("controls"):
            if isinstance(self.__dict__.get(name), Widget):
                raise AttributeError(f"{name!r} is a control; set it with widget.{name}.value = ...")
            if isinstance(self.__dict__.get(name), QWidget):
                raise AttributeError(f"{name!r} is a Qt widget; set its contents through its methods")
            # Inspect has a control that is named like the `result` attribute.
            if isinstance(value, Layer) and name in self._controls_by_name():
                raise AttributeError(f"set the control {name!r} with widget[{name!r}].value = ...")
        super().__setattr__(name, value)

    def __call__(self, *args: Any, **values: Any) -> Any:
        """Set controls by position or name, run on the calling thread, and return the result. Errors are raised."""
        if self.job:
            raise InputError("the widget is already running")
        self.update(dict(zip(self._controls_by_name(), args, strict=False)) | values)
        task = self.make_task()
        try:
            finish = task.work(lambda description, done, total: None)
            self.status.value = self._finish(task, finish)
        finally:
            task.on_poll()
        self.called.emit(self.result)
        return self.result

    def asdict(self) -> dict[str, Any]:
        """Return the value of each control by its name."""
        return {name: control.value for name, control in self._controls_by_name().items()}

    def update(self, mapping: Any = (), **values: Any) -> None:
        """Set controls by name."""
        values = dict(mapping) | values
        controls = self._controls_by_name()
        for name in values:
            if name not in controls:
                raise unknown_name_error("option", name, controls)
        self.form.validate(values)
        # In display order, because choosing a layer or a preset overwrites the options below it.
        for name, control in controls.items():
            if name in values:
                control.value = values[name]

    def set_result(self, result: Any, layers: Iterable[Any] = ()) -> None:
        """Set `result`, until one of `layers` is removed from the viewer."""
        self.result = result
        self._result_layers = tuple(layers)

    def _controls_by_name(self) -> dict[str, Any]:
        by_name = {}
        # `__getattr__` gets here even before `controls` is set.
        for row in self.__dict__.get("controls", ()):
            for control in row if isinstance(row, Container) else [row]:
                if not isinstance(control, QWidget | Label | PushButton) and control.name:
                    by_name[control.name] = control
        return by_name

    # Layout

    def build_layout(
        self,
        controls: Iterable[Any],
        advanced: Iterable[Any] = (),
        below: Iterable[Any] = (),
        actions: Iterable[Any] = (),
    ) -> None:
        """Lay out the widget and connect it to the viewer.

        Parameters
        ----------
        controls : iterable
            The controls that are shown from the start.
        advanced : iterable, optional
            The controls that "more options" reveals.
        below : iterable, optional
            Widgets without a value, such as plots, to go between the two groups.
        actions : iterable, optional
            Buttons to go below Run and Cancel.
        """
        controls = list(controls)
        self._advanced_controls = list(advanced)
        self.controls = [*controls, *self._advanced_controls]
        for name, control in self._controls_by_name().items():
            # This lists it in `dir`, and puts it ahead of an inherited method of the same name, such as `count`.
            self.__dict__.setdefault(name, control)
            control.changed.connect(self._emit_changed)
        rows = [*controls, *below]
        if self._advanced_controls:
            rows += [self.more_options, *self._advanced_controls]
        buttons = [self.run_button, self.cancel_button, *actions, self.copy_button]
        scrolling = self.scrolling_buttons()
        fixed = [button for button in buttons if button not in scrolling]
        self.control_area = ControlArea([*rows, *_arrange_in_rows(scrolling, _BUTTONS_PER_ROW)])
        self.more_options.changed.connect(self.update_visibility)
        self.update_visibility()

        button_rows = _arrange_in_rows(fixed, self.buttons_per_row)
        self.extend([self.description, self.status, self.progress_bar, *button_rows])
        # Between the description and the status line, and with all the spare height.
        self.native.layout().insertWidget(1, self.control_area.native, stretch=1)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        dock_as_tab(self.native)
        self._connect_to_viewer()

    def update_visibility(self) -> None:
        """Show the controls that have an effect, leaving out the advanced ones unless they are asked for."""
        if not self.controls:
            return
        hidden = list(self.inactive_controls())
        if not self.more_options.value:
            hidden += self._advanced_controls
        hidden_ids = {id(control) for control in hidden}
        for control in self.controls:
            self.control_area.set_visible(control, id(control) not in hidden_ids)

    # Actions and background work

    def make_action_button(self, text: str, tooltip: str, action: Callable[[], str | None]) -> Any:
        """Return a button that passes `action` to `run_action`."""
        return make_button(text, tooltip, lambda: self.run_action(action))

    def make_task_button(self, text: str, tooltip: str, make_task: Callable[[], Task | None]) -> Any:
        """Return a button that passes `make_task` to `start`."""
        return make_button(text, tooltip, lambda: self.start(make_task))

    def run_action(self, action: Callable[[], str | None]) -> None:
        """Call `action` on the GUI thread, and show the message that it returns, or its error, in the status line."""
        try:
            message = action()
            if message:
                self.status.value = message
        except InputError as error:
            self.status.value = flags_to_controls(str(error))
        except MemoryError:
            self.status.value = "Out of memory; use a region of interest or the auto preset."
        except Exception as error:
            self.status.value = f"Failed: {type(error).__name__}: {error}"
            raise

    def start(self, make_task: Callable[[], Task | None]) -> None:
        """Run the task that `make_task` returns in the background, unless a job is already running."""

        def start_job() -> None:
            task = None if self.job else make_task()
            if task:
                self._set_job(Job(task))

        self.run_action(start_job)

    def _start_run(self) -> None:
        if not self.job:
            self.start(self.make_task)
            self._run_job = self.job

    def _finish(self, task: Task, finish: Finish) -> str:
        """Complete a task on the GUI thread, and return its status message."""
        message = finish()
        if task.call:
            self.set_result(task.call.result, task.inputs)
        return message

    def _set_job(self, job: Job | None) -> None:
        self.job = job
        self._run_job = None
        self._was_docked = self.native.parent() is not None
        is_running = job is not None
        self.run_button.enabled = not is_running
        self.cancel_button.enabled = is_running
        self.progress_bar.visible = is_running
        if is_running:
            self._poll_timer.start(_POLL_INTERVAL_MS)
        else:
            self._poll_timer.stop()

    def _poll(self) -> None:
        job = self.job
        if not job:
            return
        # Closing a dock does not destroy the widget, but only takes it out of the dock.
        if self._was_docked and self.native.parent() is None:
            job.stop()
        # Read first, so that `on_poll` is certain to run once after the end.
        has_ended = job.stop_reason or job.future.done()
        job.task.on_poll()
        if not has_ended:
            self._show_progress(*job.progress)
            return
        is_run = job is self._run_job
        self._set_job(None)

        def complete() -> None:
            # `result` re-raises an error from the worker thread, which `run_action` then reports.
            self.status.value = self._finish(job.task, job.future.result())
            if is_run:
                self.called.emit(self.result)

        if job.stop_reason:
            self.status.value = job.stop_reason
        else:
            self.run_action(complete)

    def _show_progress(self, description: str, done: int, total: int) -> None:
        self.status.value = description
        self.progress_bar.native.setRange(0, total)
        self.progress_bar.native.setValue(done)

    def _cancel(self) -> None:
        if self.job:
            self.job.stop()

    def _copy_code(self) -> str:
        QApplication.clipboard().setText(self.as_python())
        return "Copied. Paste it into napari's console."

    # Events

    def _connect_to_viewer(self) -> None:
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered):
            event.connect(self._on_layers_changed)
        events.connect(self._on_layer_event)
        published.connect(self._on_published)
        self.native.destroyed.connect(self._on_destroyed)
        self._on_layers_changed()

    def _on_layers_changed(self, _: object = None) -> None:
        if self.job:
            removed = [layer for layer in self.job.task.inputs if layer not in self.viewer.layers]
            if removed:
                self.job.stop(f"Stopped: '{removed[0].name}' was removed.")
        if any(layer not in self.viewer.layers for layer in self._result_layers):
            self.set_result(None)
        for control in self.controls:
            if isinstance(control, LayerChoice):
                control.refresh()

    def _emit_changed(self) -> None:
        self.changed.emit(self)

    def _on_layer_event(self, event: Any) -> None:
        # The layer list forwards its layers' events. It has a `renamed` event of its own only since napari 0.7.
        if event.type == "name":
            self._on_layers_changed()

    def _on_published(self, viewer: Any) -> None:
        if viewer is self.viewer:
            self._on_layers_changed()

    def _on_destroyed(self) -> None:
        # The garbage collector may already have cleared this object's attributes.
        with suppress(AttributeError):
            self._cancel()
            self.controls = []


def _arrange_in_rows(buttons: list[Any], per_row: int) -> list[Any]:
    return [make_row(*buttons[start : start + per_row]) for start in range(0, len(buttons), per_row)]
