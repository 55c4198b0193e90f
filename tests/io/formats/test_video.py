import av
import numpy as np
import pytest
from PIL import Image
from recordings import ORANGE, counts, rms, tint

import napari_turbulence as nt
from napari_turbulence.io.formats import video, video_decoder

GRAY = (counts() >> 8).astype(np.uint8)
COLOR = (GRAY[..., None] * ORANGE).astype(np.uint8)


def encode(path, frames, codec, pixel_format, **options):
    layout = "rgb24" if frames.ndim == 4 else "gray16le" if frames.itemsize == 2 else "gray"
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 25, options)
        context = video_decoder.codec_context(stream)
        context.height, context.width, context.pix_fmt = *frames.shape[1:3], pixel_format
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame.copy(), layout)))
        container.mux(stream.encode())
    return path


def decode_sequentially(path, layout="rgb24"):
    with av.open(str(path)) as container:
        return np.array([frame.to_ndarray(format=layout) for frame in container.decode(video=0)])


@pytest.mark.parametrize(
    ("name", "frames", "codec", "pixel_format"),
    [
        ("deep.avi", counts(), "ffv1", "gray16le"),
        ("deep.mov", counts(), "png", "gray16be"),
        ("raw.avi", GRAY, "rawvideo", "gray"),
        ("grey as colour.avi", GRAY, "rawvideo", "bgr24"),
        ("colour.mov", COLOR, "png", "rgb24"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_lossless_video_keeps_its_bit_depth(tmp_path, name, frames, codec, pixel_format):
    np.testing.assert_array_equal(nt.read(encode(tmp_path / name, frames, codec, pixel_format)), frames, strict=True)


def test_motion_jpeg_keeps_its_colors(tmp_path):
    capture = nt.read(encode(tmp_path / "a.avi", COLOR, "mjpeg", "yuvj420p"))
    np.testing.assert_allclose(tint(capture[3]), ORANGE, atol=0.03)


def test_compressed_frames_can_be_read_in_any_order(tmp_path, monkeypatch):
    monkeypatch.setattr(video, "_MAX_CACHE_BYTES", 1)
    monkeypatch.setattr(video, "_MAX_PENDING_PIXELS", 1)
    frames = np.concatenate([GRAY, GRAY[:, ::-1], GRAY[:, :, ::-1]])
    capture = nt.read(encode(tmp_path / "a.mp4", frames, "mpeg4", "yuv420p", g="12", bf="2", qmax="2"))
    assert capture.shape == frames.shape
    for number in np.random.default_rng(0).permutation(len(frames)):
        assert rms(capture[number].astype(int) - frames[number]) < 3


def test_truncated_avi_gives_its_remaining_frames(tmp_path):
    path = encode(tmp_path / "a.avi", GRAY, "rawvideo", "gray")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    prepared = nt.prepare(nt.read(path), drift=False, equalize=False)
    np.testing.assert_array_equal(prepared.frames, GRAY[:10])
    assert "declares 16 frames" in prepared.notes[0]


def test_gif_is_read_exactly(tmp_path):
    first, *rest = map(Image.fromarray, GRAY)
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest, duration=40)
    np.testing.assert_array_equal(nt.read(tmp_path / "a.gif"), GRAY)


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format", "options"),
    [
        ("a.mp4", "libx264", "yuv420p", {"x264-params": "keyint=7:open-gop=1:bframes=3"}),
        ("a.mkv", "libx264", "yuv420p", {"x264-params": "keyint=9:intra-refresh=1"}),
        ("a.avi", "libx264", "yuv420p", {"x264-params": "keyint=7:bframes=2"}),
        ("a.avi", "mpeg4", "yuv420p", {"g": "6", "bf": "2"}),
        ("a.mov", "mpeg2video", "yuv420p", {"g": "6", "bf": "2"}),
        ("a.avi", "rawvideo", "bgr24", {}),
    ],
    ids=str,
)
def test_random_access_matches_sequential_decoding(tmp_path, monkeypatch, name, codec, pixel_format, options):
    monkeypatch.setattr(video, "_MAX_CACHE_BYTES", 1)
    monkeypatch.setattr(video, "_MAX_PENDING_PIXELS", 1)
    path = encode(
        tmp_path / name, np.concatenate([COLOR, COLOR[:, ::-1], COLOR[:, :, ::-1]]), codec, pixel_format, **options
    )
    capture, expected = nt.read(path), decode_sequentially(path)
    assert capture.shape == expected.shape
    for number in np.random.default_rng(0).permutation(len(expected)):
        np.testing.assert_array_equal(capture[number], expected[number])


@pytest.mark.parametrize("period", [5, 9, 13])
def test_seeking_with_intra_refresh_matches_sequential_decoding(tmp_path, monkeypatch, period):
    monkeypatch.setattr(video, "_MAX_CACHE_BYTES", 1)
    frames = np.concatenate([COLOR, COLOR[:, ::-1], COLOR[:, :, ::-1]])
    options = {"x264-params": f"keyint={period}:intra-refresh=1:scenecut=0"}
    path = encode(tmp_path / "a.mkv", frames, "libx264", "yuv420p", **options)
    for number, expected in enumerate(decode_sequentially(path)):
        np.testing.assert_array_equal(nt.read(path)[number], expected)


def test_one_damaged_key_frame_does_not_disable_seeking(tmp_path, monkeypatch):
    monkeypatch.setattr(video, "_MAX_CACHE_BYTES", 1)
    monkeypatch.setattr(video, "_MAX_PENDING_PIXELS", 1)
    path = encode(tmp_path / "a.mov", np.concatenate([COLOR] * 4), "png", "rgb24")
    parts = path.read_bytes().split(b"IHDR")
    path.write_bytes(b"IHDR".join(parts[:6]) + b"lost" + b"IHDR".join(parts[6:]))
    capture, starts, decode = nt.read(path), [], video_decoder._decode
    with pytest.raises(nt.InputError, match="frame 5 cannot be decoded"):
        capture[5]
    monkeypatch.setattr(video_decoder, "_decode", lambda *given: starts.append(given[-1]) or decode(*given))
    np.testing.assert_array_equal(capture[60], COLOR[12])
    assert starts == [60]


def test_palette_applies_to_every_frame(tmp_path, monkeypatch):
    monkeypatch.setattr(video, "_MAX_CACHE_BYTES", 1)
    monkeypatch.setattr(video, "_MAX_PENDING_PIXELS", 1)
    palette = np.uint8([[255, *[255 - level] * 3] for level in range(256)])
    with av.open(str(tmp_path / "a.avi"), "w") as container:
        stream = container.add_stream("rawvideo", 25)
        context = video_decoder.codec_context(stream)
        context.height, context.width, context.pix_fmt = 80, 96, "pal8"
        for frame in np.concatenate([GRAY] * 2):
            container.mux(stream.encode(av.VideoFrame.from_ndarray((frame, palette), "pal8")))
    np.testing.assert_array_equal(nt.read(tmp_path / "a.avi")[[30, 2, 17]], 255 - GRAY[[14, 2, 1]])


@pytest.mark.parametrize(("matrix", "color_range"), [(1, 1), (1, 2), (5, 2)])
def test_color_matrix_and_range_come_from_the_file(tmp_path, matrix, color_range):
    colors = np.broadcast_to(np.uint8([[220, 40, 30], [5, 5, 5], [20, 200, 240]]).repeat(32, axis=0), (4, 80, 96, 3))
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        stream = container.add_stream("ffv1", 25)
        context = video_decoder.codec_context(stream)
        context.height, context.width, context.pix_fmt = 80, 96, "yuv444p"
        context.colorspace, context.color_range = matrix, color_range
        for frame in colors:
            coding = {"dst_colorspace": matrix, "dst_color_range": color_range, "src_color_range": 2}
            container.mux(
                stream.encode(av.VideoFrame.from_ndarray(frame.copy(), "rgb24").reformat(format="yuv444p", **coding))
            )
        container.mux(stream.encode())
    np.testing.assert_allclose(nt.read(tmp_path / "a.mkv"), colors, atol=2)


@pytest.mark.parametrize(("degrees", "mirrored"), [(90, False), (-90, False), (180, False), (0, True)])
def test_display_matrix_is_applied(tmp_path, degrees, mirrored):
    with av.open(str(tmp_path / "a.mov"), "w") as container:
        stream = container.add_stream("png", 25)
        context = video_decoder.codec_context(stream)
        context.height, context.width, context.pix_fmt = 80, 96, "gray"
        if not hasattr(stream, "set_display_rotation"):
            pytest.skip("this PyAV reads a rotation but cannot write one")
        stream.set_display_rotation(degrees, hflip=mirrored)
        for frame in GRAY[:2]:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame.copy(), "gray")))
        container.mux(stream.encode())
    np.testing.assert_array_equal(
        nt.read(tmp_path / "a.mov")[1], np.rot90(GRAY[1], degrees // 90)[:, :: 1 - 2 * mirrored]
    )


def test_late_or_rare_color_is_never_dropped_silently(tmp_path):
    frames = np.concatenate([GRAY] * 4)[..., None].repeat(3, axis=-1)
    assert (
        nt.read(encode(tmp_path / "late.mp4", np.concatenate([frames, COLOR[:2]]), "libx264", "yuv420p")).axes == "TYXS"
    )
    frames[0] = COLOR[0]
    path = encode(tmp_path / "seldom.mov", frames, "png", "rgb24")
    with pytest.raises(nt.InputError, match="name its axes as TYXS"):
        nt.read(path)[0]
    np.testing.assert_array_equal(nt.read(path, axes="TYXS"), frames)


@pytest.mark.parametrize(("codec", "pixel_format"), [("mjpeg", "yuvj420p"), ("mpeg4", "yuv420p")])
def test_gray_video_with_a_truncated_last_frame_stays_gray(tmp_path, codec, pixel_format):
    complete = np.asarray(nt.read(path := encode(tmp_path / "a.avi", GRAY, codec, pixel_format)))
    with av.open(str(path)) as container:
        last = [packet for packet in container.demux() if packet.size][-1]
    (truncated := tmp_path / "cut.avi").write_bytes(path.read_bytes()[: last.pos + last.size * 2 // 3])
    np.testing.assert_array_equal(nt.read(truncated), complete[:-1])
