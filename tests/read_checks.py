"""Small recordings to save in each file format, and a check that they are read back exactly."""

import numpy as np
import tifffile
from astropy.io import fits
from recordings import counts, ser_bytes

import napari_turbulence as nt

#: (T, Y, X), uint16.
FRAMES = counts()[:12, :20, :24]
FRAMES_UINT8 = (FRAMES >> 8).astype("u1")
#: (T, C, Y, X), uint16.
TWO_CHANNELS = np.stack([FRAMES, FRAMES // 2], axis=1)
#: (T, Z, C, Y, X), int16. All planes differ.
VOLUMES = (FRAMES[:4, None, None] // 4 + np.arange(6, dtype="u2").reshape(3, 2, 1, 1) * 999).astype("i2")
#: One for each kind of recording that `save_recording` writes.
RECORDING_NAMES = ["a.ser", "a.fits", "a.npy", "a.tif", "folder"]


def assert_reads(source, expected, expected_axes=None, /, **overrides):
    """Assert that `source` has the expected pixels and, if they are given, axes. Return its metadata."""
    capture = nt.read(source, **overrides)
    if expected_axes:
        assert capture.axes == expected_axes
    np.testing.assert_array_equal(capture, expected)
    return capture.info


def save_recording(path, frames):
    """Save `frames` without the package's writers. A path with no suffix becomes a folder of TIFF files."""
    match path.suffix:
        case ".ser":
            path.write_bytes(ser_bytes(frames))
        case ".fits":
            fits.writeto(path, frames, overwrite=True)
        case ".npy":
            np.save(path, frames)
        case ".tif":
            tifffile.imwrite(path, frames)
        case "":
            path.mkdir(exist_ok=True)
            for number, frame in enumerate(frames):
                tifffile.imwrite(path / f"{number}.tif", frame)
    return path
