import pytest
from drifting_scenes import nothing_shared


@pytest.mark.filterwarnings("ignore::napari_turbulence.TurbulenceWarning")
def test_the_widgets_show_a_warning_at_its_stage(bench):
    bench.add_recording(nothing_shared("noise"))
    assert "Warning: The frames share no scene" in bench.run("Restore").status.value
    pipeline = bench.open("Pipeline")
    assert [row.state.value for row in pipeline.rows.values()] == ["warning", *["done"] * 6]
