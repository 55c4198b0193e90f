import pytest
from drifting_scenes import frames_without_common_scene


@pytest.mark.filterwarnings("ignore::napari_turbulence.TurbulenceWarning")
def test_widgets_show_a_warning_at_the_stage_that_raised_it(bench):
    bench.add_recording(frames_without_common_scene("noise"))
    assert "Warning: The frames share no scene" in bench.run("Restore").status.value
    pipeline = bench.open("Pipeline")
    assert [row.state.value for row in pipeline.rows.values()] == ["warning", *["done"] * 6]
