from napari_turbulence.plugin.layers.frame_numbers import text_overlay


def test_caption_shows_the_original_number_of_a_kept_frame(bench):
    bench.add_recording()
    numbers = bench.open("Subsample")(keep=4).indices
    bench.viewer.dims.set_point(0, 2)
    assert text_overlay(bench.viewer).text == f"frame {numbers[2]} of the recording"
    bench.layers["kept: rec"].visible = False
    assert not text_overlay(bench.viewer).visible
