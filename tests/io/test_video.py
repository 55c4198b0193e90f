import av
import numpy as np
import pytest
from PIL import Image
from recordings import ORANGE, counts, rms, tint

import napari_turbulence as nt
from napari_turbulence.io.formats import video

GREY = (counts() >> 8).astype(np.uint8)
COLOUR = (GREY[..., None] * ORANGE).astype(np.uint8)


def encode(path, frames, codec, pixels, **options):
    layout = "rgb24" if frames.ndim == 4 else "gray16le" if frames.itemsize == 2 else "gray"
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 25, options)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], pixels
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame.copy(), layout)))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize(
    ("name", "frames", "codec", "pixels"),
    [
        ("deep.avi", counts(), "ffv1", "gray16le"),
        ("deep.mov", counts(), "png", "gray16be"),
        ("raw.avi", GREY, "rawvideo", "gray"),
        ("grey as colour.avi", GREY, "rawvideo", "bgr24"),
        ("colour.mov", COLOUR, "png", "rgb24"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_lossless_video_comes_back_at_its_full_depth(tmp_path, name, frames, codec, pixels):
    np.testing.assert_array_equal(nt.read(encode(tmp_path / name, frames, codec, pixels)), frames, strict=True)


def test_motion_jpeg_keeps_its_colours(tmp_path):
    capture = nt.read(encode(tmp_path / "a.avi", COLOUR, "mjpeg", "yuvj420p"))
    np.testing.assert_allclose(tint(capture[3]), ORANGE, atol=0.03)


def test_frames_of_a_compressed_video_come_in_any_order(tmp_path, monkeypatch):
    monkeypatch.setattr(video, "_CACHE_BYTES", 1)
    frames = np.concatenate([GREY, GREY[:, ::-1], GREY[:, :, ::-1]])
    capture = nt.read(encode(tmp_path / "a.mp4", frames, "mpeg4", "yuv420p", g="12", bf="2", qmax="2"))
    assert capture.shape == frames.shape
    for number in np.random.default_rng(0).permutation(len(frames)):
        assert rms(capture[number].astype(int) - frames[number]) < 3


def test_a_crashed_avi_gives_the_frames_that_are_there(tmp_path):
    path = encode(tmp_path / "a.avi", GREY, "rawvideo", "gray")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    prepared = nt.prepare(nt.read(path), drift=False, equalize=False)
    np.testing.assert_array_equal(prepared.frames, GREY[:10])
    assert "claims 16 frames" in prepared.notes[0]


def test_a_gif_is_read_exactly(tmp_path):
    first, *rest = map(Image.fromarray, GREY)
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.gif"), GREY)
