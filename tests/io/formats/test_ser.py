import numpy as np
import pytest
from read_checks import FRAMES, FRAMES_UINT8, assert_reads
from recordings import ORANGE, counts, mosaic, ser_bytes, texture, tint

import napari_turbulence as nt

STACK = counts()[:4]
TICKS = 638_000_000_000_000_000 + 100_000 * np.arange(4)


@pytest.fixture
def read_ser_bytes(tmp_path):
    def write_and_read(content, **overrides):
        (tmp_path / "Moon 01.SER").write_bytes(content)
        return nt.read(tmp_path / "Moon 01.SER", **overrides)

    return write_and_read


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("bits", [10, 12, 16])
def test_byte_order_is_estimated_from_the_pixels_regardless_of_the_flag(read_ser_bytes, flag, order, bits):
    frames = STACK >> (16 - bits)
    np.testing.assert_array_equal(read_ser_bytes(ser_bytes(frames, order, flag=flag, bits=bits)), frames, strict=True)


def test_byte_order_can_be_overridden(read_ser_bytes):
    np.testing.assert_array_equal(read_ser_bytes(ser_bytes(STACK), byte_order="big"), STACK.byteswap())


@pytest.mark.parametrize(("frames", "bits"), [(STACK, 8), ((STACK >> 8).astype("u1"), 12)])
def test_wrong_bit_depth_is_corrected_from_the_file_size(read_ser_bytes, frames, bits):
    np.testing.assert_array_equal(read_ser_bytes(ser_bytes(frames, bits=bits)), frames, strict=True)


@pytest.mark.parametrize("declared", [0, 500])
def test_crashed_capture_gives_its_complete_frames_and_is_not_modified(read_ser_bytes, declared):
    content = ser_bytes(STACK, count=declared) + bytes(999)
    capture = read_ser_bytes(content)
    np.testing.assert_array_equal(capture, STACK)
    assert capture.info.notes == (f"The header declares {declared} frames; using the 4 that are complete.",)
    assert capture.info.path.read_bytes() == content


@pytest.mark.parametrize(("colour", "pattern"), [(8, "RGGB"), (9, "GRBG"), (10, "GBRG"), (11, "BGGR")])
def test_bayer_pattern_gives_the_right_colors(read_ser_bytes, colour, pattern):
    image = nt.restore(read_ser_bytes(ser_bytes(mosaic(STACK, pattern), colour=colour)), preset="fast").image
    np.testing.assert_allclose(tint(image), ORANGE, atol=0.02)


@pytest.mark.parametrize(("colour", "step"), [(100, 1), (101, -1)])
def test_rgb_and_bgr_both_open_as_rgb(read_ser_bytes, colour, step):
    frames = (STACK[..., None] * ORANGE).astype("u2")
    np.testing.assert_array_equal(read_ser_bytes(ser_bytes(frames[..., ::step], colour=colour)), frames)


def test_timestamps_and_text_fields_round_trip(read_ser_bytes, tmp_path):
    capture = read_ser_bytes(ser_bytes(STACK, ticks=TICKS, text=b"C14\xff\x01"))
    assert capture.info.timestamps[1] == np.datetime64("2022-09-28T22:13:20.010")
    assert ("TELESCOP", "C14", "") in capture.info.cards
    nt.write(tmp_path / "copy.ser", capture)
    copy = nt.read(tmp_path / "copy.ser")
    np.testing.assert_array_equal(copy, STACK)
    np.testing.assert_array_equal(copy.info.timestamps, capture.info.timestamps)
    assert copy.info.cards == capture.info.cards


@pytest.mark.parametrize(
    ("header_fields", "message"),
    [
        ({"width": 2**30, "height": 2**30}, "limit"),
        ({"width": -5}, "limit"),
        ({"count": 2**31 - 1}, "limit"),
        ({"width": 9000, "height": 9000}, "too small for even one"),
        ({"bits": 32}, "32 bits"),
        ({"colour": 77}, "colour ID 77"),
    ],
)
def test_invalid_header_is_refused(read_ser_bytes, header_fields, message):
    with pytest.raises(nt.InputError, match=f"Moon 01.SER: .*{message}"):
        read_ser_bytes(ser_bytes(STACK, **header_fields))


@pytest.mark.parametrize("seed", range(25))
def test_random_valid_files_are_read_exactly(read_ser_bytes, seed):
    rng = np.random.default_rng(seed)
    count, height, width, bits = rng.integers((1, 8, 8, 4), (6, 40, 40, 17))
    frames = np.array([texture(height, width, seed + t, 2) * (2**bits - 1) for t in range(count)])
    frames = frames.astype("u1" if bits <= 8 else "u2")
    ticks = TICKS[0] + np.arange(count * rng.integers(2))
    content = ser_bytes(frames, rng.choice(["<", ">"]), ticks, rng.bytes(40), bits=bits, flag=rng.integers(2))
    np.testing.assert_array_equal(read_ser_bytes(content), frames, strict=True)


def test_corrupted_file_is_read_within_its_size_or_refused_by_the_parser(read_ser_bytes):
    rng, complete, outcomes = np.random.default_rng(0), ser_bytes(STACK[:, :9, :12], ticks=TICKS), []
    for _ in range(600):
        content = np.frombuffer(complete, np.uint8).copy()
        content[rng.integers(14, rng.choice([42, 178]), 2)] = rng.choice([0, 1, 127, 128, 255, rng.integers(256)], 2)
        content = content[: rng.choice([len(complete), rng.integers(len(complete))])]
        try:
            outcomes.append(np.asarray(read_ser_bytes(content.tobytes())).nbytes <= len(content))
        except nt.InputError as error:
            outcomes.append("damaged, or its format" not in str(error) and "refused")
    assert set(outcomes) == {True, "refused"}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("level", "noise", "step"), [(256, 3, 1), (1000, 60, 1), (4000, 300, 1), (60, 8, 16)])
def test_byte_order_of_dark_frames_is_estimated(tmp_path, order, level, noise, step):
    darks = np.random.default_rng(0).normal(level, noise, (4, 40, 48)).round().astype(np.uint16) * np.uint16(step)
    (tmp_path / "a.ser").write_bytes(ser_bytes(darks, order))
    np.testing.assert_array_equal(nt.read(tmp_path / "a.ser"), darks)


@pytest.mark.parametrize(
    "frames", [FRAMES, FRAMES >> 4, FRAMES_UINT8.astype("u2") * 257, FRAMES_UINT8.astype("u2") << 8]
)
def test_half_of_a_16_bit_file_is_not_read_as_a_complete_8_bit_file(tmp_path, frames):
    (path := tmp_path / "a.ser").write_bytes(ser_bytes(frames[:6], count=12))
    assert "declares 12" in assert_reads(path, frames[:6], byte_order="little").notes[0]
