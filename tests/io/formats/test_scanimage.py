import struct

import numpy as np
import tifffile
from read_checks import TWO_CHANNELS, VOLUMES, assert_reads

STACK_SETTINGS = {"hChannels_channelSave": "[1;3]", "hStackManager_enable": "true", "hStackManager_numSlices": 3}


def write_scanimage(path, pages, first_frame=1, **settings):
    text = "".join(f"SI.{key.replace('_', '.')} = {value}\n" for key, value in settings.items()).encode() + b"\0"
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        tiff.filehandle.seek(16)
        tiff.filehandle.write(struct.pack("<4I", 0x07030301, 3, len(text), 0) + text)
        for page in pages:
            tiff.write(page, metadata=None, description=f"frameNumbers = {first_frame}", software=text[:-1].decode())
    return path


def test_flyback_frames_and_an_incomplete_volume_are_skipped(tmp_path):
    pages = np.pad(VOLUMES, ((0, 0), (0, 1), (0, 0), (0, 0), (0, 0))).reshape(-1, 20, 24)
    flyback = {"hStackManager_numFramesPerVolume": 3, "hStackManager_numFramesPerVolumeWithFlyback": 4}
    path = write_scanimage(tmp_path / "a.tif", pages[:-5], hRoiManager_scanFrameRate=40, **STACK_SETTINGS, **flyback)
    info = assert_reads(path, VOLUMES[:3], "TZCYX")
    assert (info.interval, info.notes) == (0.1, ("Skipped 3 pages of an incomplete frame or volume.",))


def test_repeated_frames_of_a_slice_are_time(tmp_path):
    pages = VOLUMES.swapaxes(0, 1).reshape(-1, 20, 24)
    assert_reads(
        write_scanimage(tmp_path / "a.tif", pages, hStackManager_framesPerSlice=4, **STACK_SETTINGS), VOLUMES, "TZCYX"
    )


def test_later_file_may_begin_within_a_volume(tmp_path):
    assert_reads(
        write_scanimage(tmp_path / "a.tif", VOLUMES.reshape(-1, 20, 24)[4:], 3, **STACK_SETTINGS), VOLUMES[1:], "TZCYX"
    )


def test_slices_are_ignored_if_the_stack_is_disabled(tmp_path):
    path = write_scanimage(
        tmp_path / "a.tif", VOLUMES[:, 0].reshape(-1, 20, 24), **STACK_SETTINGS | {"hStackManager_enable": "false"}
    )
    assert_reads(path, VOLUMES[:, 0], "TCYX")


def test_scanimage_4_settings_give_channels_and_z_planes(tmp_path):
    settings = {"channelsSave": "[1;3]", "stackNumSlices": 3, "acqNumFrames": 1, "scanFramePeriod": 0.5}
    text = "".join(f"scanimage.SI4.{key} = {value}\n" for key, value in settings.items())
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for page in TWO_CHANNELS.reshape(-1, 20, 24):
            tiff.write(page, description=text, metadata=None, contiguous=False)
    assert assert_reads(tmp_path / "a.tif", TWO_CHANNELS.reshape(4, 3, 2, 20, 24)).interval == 1.5
