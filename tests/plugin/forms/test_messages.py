import numpy as np
import pytest
from driving import small_recording
from qtpy.QtWidgets import QMessageBox
from recordings import noisy

from napari_turbulence.plugin.forms.messages import flags_to_controls


def test_flags_become_control_names_but_file_names_are_unchanged():
    message = "a--roi.tif: name them with --axes (or the axes option); pass --byte-order big"
    assert flags_to_controls(message) == "a--roi.tif: name them with 'axes'; set 'byte order' big"


def test_notes_are_summarized_and_details_lists_them_by_plane(bench):
    frames = np.stack([small_recording(), small_recording()], axis=1)
    frames[3, 1] = 0
    bench.add_recording(frames, axis_labels=tuple("tzyx"))
    prepare = bench.run("Prepare")
    bench.click(prepare.details_button)
    (box,) = prepare.native.findChildren(QMessageBox)
    assert "plane 1: Dropped 1 of 16 frames" in box.detailedText()
    box.close()


@pytest.mark.filterwarnings("ignore::napari_turbulence.TurbulenceWarning")
def test_warning_persists_when_its_result_is_reused(bench):
    bench.add_recording(noisy(np.zeros((12, 48, 48))))
    restore = bench.run("Restore")
    assert "share no scene" in bench.press(restore)
