"""The table of readable formats. `interface` explains how to add one."""

from dataclasses import dataclass
from importlib import import_module

from ..read_errors import Library, require_library
from .interface import Reader


@dataclass(frozen=True)
class Format:
    """A readable file format.

    Attributes
    ----------
    suffixes : tuple of str
        Lower-case file suffixes, with their dots.
    module, function : str
        The names of the reader's module in this package, and of the reader.
    library : Library or None
        The library whose presence and version are checked first. Its minimum version matches ``pyproject.toml``.
    can_be_frame : bool
        Whether a folder of such files is read as a recording, with one frame per file.
    """

    suffixes: tuple[str, ...]
    module: str
    function: str
    library: Library | None = None
    can_be_frame: bool = False

    def load_reader(self) -> Reader:
        """Import the reader. This is deferred because some libraries take longer to load than a small job to run."""
        if self.library:
            require_library(self.library)
        return getattr(import_module(f".{self.module}", __package__), self.function)


TIFF = Format((".tif", ".tiff", ".btf"), "tiff", "open_tiff", Library("tifffile", "2024.8.30"), can_be_frame=True)
FITS = Format((".fits", ".fit", ".fts", ".fz"), "fits", "open_fits", Library("astropy", "6.0"), can_be_frame=True)
VIDEO = Format((".avi", ".mp4", ".mov", ".mkv", ".m4v", ".gif"), "video", "open_video", Library("av", "17"))
#: A Zarr store is a folder, recognized by its metadata files rather than by a suffix.
ZARR = Format((), "zarr_store", "open_zarr", Library("zarr", "2.18.7"))

FORMATS = (
    Format((".ser",), "ser", "open_ser"),
    VIDEO,
    Format((".h5", ".hdf5", ".hdf", ".nwb", ".mat"), "hdf5", "open_hdf5", Library("h5py", "3.9")),
    Format((".nd2",), "nikon", "open_nd2", Library("nd2", "0.10")),
    Format((".czi",), "zeiss", "open_czi", Library("czifile", "2019.7.2")),
    Format((".lif",), "leica", "open_lif", Library("liffile", "2026.2.15")),
    Format((".mrc", ".mrcs"), "mrc", "open_mrc", Library("mrcfile", "1.4")),
    TIFF,
    FITS,
    Format((".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp"), "still", "open_still", can_be_frame=True),
    Format((".npy",), "npy", "open_npy", can_be_frame=True),
    ZARR,
)

FORMAT_BY_SUFFIX = {suffix: file_format for file_format in FORMATS for suffix in file_format.suffixes}
