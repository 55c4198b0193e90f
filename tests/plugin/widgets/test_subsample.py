import numpy as np
from qtpy.QtCore import QPointF, Qt
from recordings import turbulent

import napari_turbulence as nt
from napari_turbulence.plugin.forms.quality_plots import SHARPNESS_PLOT
from napari_turbulence.plugin.widgets.subsample import ENERGY_PLOT


def test_clicked_frame_is_shown_and_can_be_excluded_or_included(bench):
    bench.add_recording()
    subsample = bench.run("Subsample")
    selection, plots = nt.subsample(turbulent()), subsample.plots
    np.testing.assert_array_equal(plots.items[SHARPNESS_PLOT].items[1].getData()[0], selection.indices)
    np.testing.assert_array_equal(plots.items[ENERGY_PLOT].items[0].getData()[1], selection.energy)
    bench.qtbot.wait(100)
    frame = int(selection.indices[2])
    place = plots.native.mapFromScene(
        plots.items[SHARPNESS_PLOT].vb.mapViewToScene(QPointF(frame, selection.sharpness[frame]))
    )
    bench.qtbot.mouseClick(plots.native.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert bench.viewer.dims.current_step[0] == frame
    assert [layer.name for layer in bench.layers if layer.visible] == ["rec"]
    for button, is_kept in ((subsample.exclude_button, False), (subsample.include_button, True)):
        subsample._show_nearest_frame(frame)
        bench.click(button)
        bench.press(subsample)
        assert (frame in bench.data("kept").numbers) == is_kept
