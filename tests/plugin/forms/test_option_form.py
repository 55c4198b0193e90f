from dataclasses import asdict

import pytest
from driving import small_recording
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider

from napari_turbulence.base.options import PRESETS


@pytest.mark.parametrize("preset", PRESETS)
def test_controls_show_the_defaults_of_the_preset(bench, preset):
    assert bench.open("Restore", preset=preset).form.values() == asdict(PRESETS[preset])


def test_arrow_key_moves_a_slider_by_a_visible_step(bench):
    bench.add_recording(small_recording())
    strength = bench.open("Restore").strength
    bench.qtbot.keyClick(strength.native.findChild(QSlider), Qt.Key.Key_Right)
    assert strength.value == pytest.approx(1.05, abs=1e-3)
