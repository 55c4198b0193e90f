import pytest
from driving import CONTRIBUTIONS
from qtpy.QtWidgets import QAbstractButton, QLabel


@pytest.mark.parametrize("name", [widget.display_name for widget in CONTRIBUTIONS.widgets])
def test_each_widget_has_tooltips_and_fits_a_laptop_screen(bench, name):
    window = bench.viewer.window._qt_window
    widget = bench.open(name)
    assert bench.press(widget).startswith("Choose ")
    widget.more_options.value = True
    bench.qtbot.wait(20)
    assert (window.width(), window.height()) == (1366, 768)
    assert widget.native.sizeHint().width() < 400
    leaves = [control for control in widget.controls if not hasattr(control, "__len__") and hasattr(control, "tooltip")]
    assert [control.label for control in leaves if not control.tooltip] == []
    for part in (*widget.native.findChildren(QLabel), *widget.native.findChildren(QAbstractButton)):
        if part.isVisible() and part is not widget.status.native:
            if part is widget.description.native:
                assert part.height() >= part.heightForWidth(part.width())
            else:
                assert part.width() >= part.fontMetrics().horizontalAdvance(part.text()), part.text()
            assert part.mapTo(widget.native, part.rect().topRight()).x() <= widget.native.width(), part.text()


def test_each_widget_is_in_an_existing_napari_menu():
    from napari._app_model.constants import MenuId

    assert set(CONTRIBUTIONS.menus) <= MenuId.contributables()
    listed = [entry.command for entries in CONTRIBUTIONS.menus.values() for entry in entries]
    assert sorted(listed) == sorted(widget.command for widget in CONTRIBUTIONS.widgets)
