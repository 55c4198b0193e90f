import numpy as np
import pytest
from recordings import ORANGE, counts, mosaic, ser_bytes, texture, tint

import napari_turbulence as nt

FRAMES = counts()[:4]
TICKS = 638_000_000_000_000_000 + 100_000 * np.arange(4)


@pytest.fixture
def opened(tmp_path):
    def write_and_read(content, **overrides):
        (tmp_path / "Moon 01.SER").write_bytes(content)
        return nt.read(tmp_path / "Moon 01.SER", **overrides)

    return write_and_read


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("bits", [10, 12, 16])
def test_the_picture_decides_the_byte_order_whatever_the_flag(opened, flag, order, bits):
    frames = FRAMES >> (16 - bits)
    np.testing.assert_array_equal(opened(ser_bytes(frames, order, flag=flag, bits=bits)), frames, strict=True)


def test_the_user_overrules_the_byte_order(opened):
    np.testing.assert_array_equal(opened(ser_bytes(FRAMES), byte_order="big"), FRAMES.byteswap())


@pytest.mark.parametrize(("frames", "bits"), [(FRAMES, 8), ((FRAMES >> 8).astype("u1"), 12)])
def test_a_misstated_depth_is_told_from_the_size(opened, frames, bits):
    np.testing.assert_array_equal(opened(ser_bytes(frames, bits=bits)), frames, strict=True)


@pytest.mark.parametrize("claimed", [0, 500])
def test_a_crashed_capture_gives_its_whole_frames_and_is_left_as_it_is(opened, claimed):
    content = ser_bytes(FRAMES, count=claimed) + bytes(999)
    capture = opened(content)
    np.testing.assert_array_equal(capture, FRAMES)
    assert capture.info.notes == (f"The header declares {claimed} frames; using the 4 that are complete.",)
    assert capture.info.path.read_bytes() == content


@pytest.mark.parametrize(("colour", "pattern"), [(8, "RGGB"), (9, "GRBG"), (10, "GBRG"), (11, "BGGR")])
def test_a_mosaic_restores_in_its_colours(opened, colour, pattern):
    picture = nt.restore(opened(ser_bytes(mosaic(FRAMES, pattern), colour=colour)), preset="fast").image
    np.testing.assert_allclose(tint(picture), ORANGE, atol=0.02)


@pytest.mark.parametrize(("colour", "step"), [(100, 1), (101, -1)])
def test_rgb_and_bgr_both_open_as_rgb(opened, colour, step):
    frames = (FRAMES[..., None] * ORANGE).astype("u2")
    np.testing.assert_array_equal(opened(ser_bytes(frames[..., ::step], colour=colour)), frames)


def test_times_and_texts_survive_a_round_trip(opened, tmp_path):
    capture = opened(ser_bytes(FRAMES, ticks=TICKS, text=b"C14\xff\x01"))
    assert capture.info.timestamps[1] == np.datetime64("2022-09-28T22:13:20.010")
    assert ("TELESCOP", "C14", "") in capture.info.cards
    nt.write(tmp_path / "copy.ser", capture)
    copy = nt.read(tmp_path / "copy.ser")
    np.testing.assert_array_equal(copy, FRAMES)
    np.testing.assert_array_equal(copy.info.timestamps, capture.info.timestamps)
    assert copy.info.cards == capture.info.cards


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ({"width": 2**30, "height": 2**30}, "limit"),
        ({"width": -5}, "limit"),
        ({"count": 2**31 - 1}, "limit"),
        ({"width": 9000, "height": 9000}, "too small for even one"),
        ({"bits": 32}, "32 bits"),
        ({"colour": 77}, "colour ID 77"),
    ],
)
def test_an_absurd_header_is_refused(opened, claims, words):
    with pytest.raises(nt.InputError, match=f"Moon 01.SER: .*{words}"):
        opened(ser_bytes(FRAMES, **claims))


@pytest.mark.parametrize("seed", range(25))
def test_any_well_formed_file_opens_as_written(opened, seed):
    rng = np.random.default_rng(seed)
    count, height, width, bits = rng.integers((1, 8, 8, 4), (6, 40, 40, 17))
    frames = np.array([texture(height, width, seed + t, 2) * (2**bits - 1) for t in range(count)])
    frames = frames.astype("u1" if bits <= 8 else "u2")
    ticks = TICKS[0] + np.arange(count * rng.integers(2))
    content = ser_bytes(frames, rng.choice(["<", ">"]), ticks, rng.bytes(40), bits=bits, flag=rng.integers(2))
    np.testing.assert_array_equal(opened(content), frames, strict=True)


def test_a_damaged_file_opens_within_its_bytes_or_is_refused_by_the_parser_itself(opened):
    rng, whole, outcomes = np.random.default_rng(0), ser_bytes(FRAMES[:, :9, :12], ticks=TICKS), []
    for _ in range(600):
        content = np.frombuffer(whole, np.uint8).copy()
        content[rng.integers(14, rng.choice([42, 178]), 2)] = rng.choice([0, 1, 127, 128, 255, rng.integers(256)], 2)
        content = content[: rng.choice([len(whole), rng.integers(len(whole))])]
        try:
            outcomes.append(np.asarray(opened(content.tobytes())).nbytes <= len(content))
        except nt.InputError as error:
            outcomes.append("damaged, or its format" not in str(error) and "refused")
    assert set(outcomes) == {True, "refused"}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("level", "noise", "step"), [(256, 3, 1), (1000, 60, 1), (4000, 300, 1), (60, 8, 16)])
def test_a_darks_byte_order_is_found_without_a_picture(tmp_path, order, level, noise, step):
    darks = np.random.default_rng(0).normal(level, noise, (4, 40, 48)).round().astype(np.uint16) * np.uint16(step)
    (tmp_path / "a.ser").write_bytes(ser_bytes(darks, order))
    np.testing.assert_array_equal(nt.read(tmp_path / "a.ser"), darks)
