"""Read and write FITS: a single image, a data cube, or one frame per image extension.

astropy parses the headers and decompresses tile-compressed extensions. Uncompressed planes are read directly from the
file. An HDU (header and data unit) is the primary array or an extension. `fits_header` interprets the cards.
"""

import gzip
import math
import os
import re
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from ...base.errors import InputError
from ...base.memory import temporary_space
from ...numerics.images import Array
from ...stacks.capture import check_limits
from ...stacks.info import Info
from ...stacks.lazy import LazyArray
from ...stacks.wcs import Card
from ..read_errors import translate_read_errors
from .fits_header import AXES_KEYWORD, cards_from_info, cards_to_dict, info_from_cards, merge_cards
from .interface import ReadOptions, StoredArray, truncation_notes
from .raw import open_raw_planes

# The names of extensions that accompany a science image: masks, uncertainties, weights, exposure and context maps.
_AUXILIARY_EXTENSION = re.compile(
    r"MASK|UNCERT|ERR|^DQ|^I?VAR|WHT|WEIGHT|SIGMA|BPM|FLAG|QUAL|^RMS|NOISE|^EXP(MAP|TIME)|^CO?N?TX"
)
_DTYPE_BY_BITPIX = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# The extension in which this package stores a result's processing record, as JSON.
_RECORD_EXTENSION = "TURBREC"
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_BLOCK_BYTES = 2**20


@dataclass(frozen=True)
class _Contents:
    """What is needed of a file once astropy has closed it."""

    #: The physical values of each HDU that belongs to the recording. They all have the same shape.
    arrays: list[LazyArray]
    #: The cards of each of those HDUs, merged with the primary header.
    headers: list[list[Card]]
    #: How many of the first HDU's values fit in the file, or None if it is tile-compressed.
    available_values: int | None
    #: The processing record as JSON, if the file is a result that this package wrote.
    record: str | None
    notes: tuple[str, ...]


@contextmanager
def _ignore_astropy_warnings() -> Iterator[None]:
    # Capture programs routinely violate minor rules of the standard.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        yield


def open_fits(path: Path, options: ReadOptions) -> StoredArray:
    """Open a FITS file, which may be gzipped. Values are physical, and rows are top-down."""
    decompressed = _gunzip_to_temporary_file(path)
    contents = _read_contents(path, decompressed)
    arrays, headers, notes = contents.arrays, contents.headers, contents.notes
    is_multi_extension = len(arrays) > 1
    info = info_from_cards(headers[0])
    shape = arrays[0].shape
    if is_multi_extension:
        shape = (len(arrays), *shape)
        info = replace(info, cards_of=lambda frame: info_from_cards(headers[frame]).cards)

    stated_axes = str(cards_to_dict(headers[0]).get(AXES_KEYWORD, ""))
    has_stated_axes = len(stated_axes) == len(shape)
    axes = _infer_axes(shape, contents, options, has_stated_axes)
    if axes[0] == "Q" and not is_multi_extension and contents.available_values is not None:
        # If not even one frame is complete, the error is left to the first read.
        frame_count = min(shape[0], contents.available_values // math.prod(shape[1:])) or shape[0]
        notes += truncation_notes(shape[0], frame_count)
        shape = (frame_count, *shape[1:])

    def load(number: int) -> Array:
        index = np.unravel_index(number, shape[:-2])
        plane = arrays[index[0]][index[1:]] if is_multi_extension else arrays[0][index]
        return plane[::-1] if info.flipped else plane

    frames = LazyArray(shape, np.result_type(*(array.dtype for array in arrays)), load, len(shape) - 2)
    if decompressed:
        weakref.finalize(frames, decompressed.close)
    info = replace(info, notes=notes, _record=contents.record)
    return StoredArray(frames, stated_axes if has_stated_axes else axes, info, has_stated_axes)


def _infer_axes(shape: tuple[int, ...], contents: _Contents, options: ReadOptions, has_stated_axes: bool) -> str:
    """Label the axes from their lengths. Three planes are ambiguous: they may be one RGB image or three frames."""
    stack_axes = "Q" * (len(shape) - 2)
    if len(shape) == 4 and shape[1] == 3:
        return "QSYX"
    if len(shape) != 3 or shape[0] != 3 or len(contents.arrays) > 1:
        return stack_axes + "YX"

    hint = options.axes or options.three_plane_axis
    is_labelled_rgb = str(cards_to_dict(contents.headers[0]).get("CTYPE3")).upper().startswith("RGB")
    if is_labelled_rgb or hint == "S" or (contents.record is not None and not hint):
        return "SYX"
    if not hint and not has_stated_axes:
        raise InputError("its three planes may be one RGB image or three frames; pass --axes TYX if they are frames")
    return "QYX"


def _gunzip_to_temporary_file(path: Path) -> IO[bytes] | None:
    """Decompress a gzipped file, which allows no random access, to an unnamed file. Return None for any other."""
    with path.open("rb") as file:
        if file.read(len(_GZIP_MAGIC)) != _GZIP_MAGIC:
            return None
    with ExitStack() as cleanup_on_error, gzip.open(path) as compressed:
        with temporary_space():
            decompressed = cleanup_on_error.enter_context(tempfile.TemporaryFile())
        # A truncated download still has its first frames.
        with suppress(EOFError):
            while block := compressed.read1(_GZIP_BLOCK_BYTES):
                with temporary_space():
                    decompressed.write(block)
                    decompressed.flush()
        decompressed.seek(0)
        cleanup_on_error.pop_all()
    return decompressed


def _read_contents(path: Path, decompressed: IO[bytes] | None) -> _Contents:
    with (
        _ignore_astropy_warnings(),
        # astropy closes its file, so it gets a duplicate of the temporary file's descriptor.
        os.fdopen(os.dup(decompressed.fileno()), "rb") if decompressed else path.open("rb") as file,
        fits.open(file, memmap=False, do_not_scale_image_data=True) as hdu_list,
    ):
        hdus = list(hdu_list)
        indices, notes = _select_frame_hdus(hdus)
        first = hdus[indices[0]]
        *stack_shape, height, width = first.shape
        check_limits(math.prod(stack_shape), height, width)

        primary = _read_cards(file, hdus[0])
        headers = [merge_cards(primary, _read_cards(file, hdus[index])) if index else primary for index in indices]
        arrays = [_open_hdu(path, index, hdus[index], decompressed) for index in indices]
        available_values = None
        if not isinstance(first, fits.CompImageHDU):
            data_bytes = os.fstat(file.fileno()).st_size - first.fileinfo()["datLoc"]
            available_values = data_bytes // (abs(first.header["BITPIX"]) // 8)
        return _Contents(arrays, headers, available_values, _read_record_extension(hdus[-1]), notes)


def _read_record_extension(hdu: Any) -> str | None:
    """Return the record in an HDU, None if it is another kind of HDU, or "" if the record is damaged."""
    if hdu.name != _RECORD_EXTENSION:
        return None
    try:
        return hdu.data.tobytes().decode()
    except (AttributeError, TypeError, ValueError, OSError):
        # The image before it may still be whole.
        return ""


def _select_frame_hdus(hdus: list[Any]) -> tuple[list[int], tuple[str, ...]]:
    """Return the indices of the HDUs that make up the recording, and a note if others might have been meant."""
    images = [index for index, hdu in enumerate(hdus) if hdu.is_image and len(hdu.shape) >= 2]
    if not images:
        raise InputError("it contains no image")
    science = [index for index in images if not _AUXILIARY_EXTENSION.search(hdus[index].name.upper())] or images[:1]
    shape = max((hdus[index].shape for index in science), key=math.prod)
    candidates = [index for index in science if hdus[index].shape == shape]

    # Extensions are consecutive frames if each is one image, and their names differ only in a number.
    extension_names = {re.sub(r"\d+", "", hdus[index].name) for index in candidates if index > 0} - {""}
    is_single_image = len(shape) == 2 or (len(shape) == 3 and shape[0] == 3)
    if len(candidates) == 1 or (len(extension_names) <= 1 and is_single_image):
        return candidates, ()
    return candidates[:1], (f"The file contains {len(candidates)} different extensions of one size; using the first.",)


def _read_cards(file: IO[bytes], hdu: Any) -> list[Card]:
    """Return the cards of `hdu` that can be parsed, with a space for each byte that FITS forbids."""
    header = hdu.header
    if not isinstance(hdu, fits.CompImageHDU):
        location = hdu.fileinfo()
        file.seek(location["hdrLoc"])
        header_bytes = file.read(location["datLoc"] - location["hdrLoc"])
        header = fits.Header.fromstring(re.sub(rb"[^ -~]", b" ", header_bytes))
    cards = []
    for card in header.cards:
        with suppress(Exception):
            card.verify("silentfix+ignore")
            if isinstance(card.value, str | int | float):
                cards.append((card.keyword, card.value, card.comment))
    return cards


def _open_hdu(path: Path, hdu_index: int, hdu: Any, decompressed: IO[bytes] | None) -> LazyArray:
    """Return the physical values of one HDU."""
    shape = tuple(hdu.shape)
    stack_shape = shape[:-2]
    stored_dtype = np.dtype(_DTYPE_BY_BITPIX[hdu.header["BITPIX"]])
    dtype, to_physical = _choose_value_conversion(hdu.header, stored_dtype)
    raw = None
    if not isinstance(hdu, fits.CompImageHDU):
        raw = open_raw_planes(path, hdu.fileinfo()["datLoc"], shape, stored_dtype, len(stack_shape), decompressed)

    def load(number: int) -> Array:
        index = tuple(map(int, np.unravel_index(number, stack_shape)))
        return to_physical(_read_compressed_plane(path, hdu_index, index) if raw is None else raw[index])

    return LazyArray(shape, dtype, load, len(stack_shape))


def _choose_value_conversion(header: Any, stored: np.dtype[Any]) -> tuple[np.dtype[Any], Callable[[Array], Array]]:
    """Return the type of the physical values, ``BZERO + BSCALE * stored``, and a function that computes them."""
    zero = header.get("BZERO", 0)
    scale = header.get("BSCALE", 1)
    # BLANK marks missing integer pixels, which become NaN.
    blank = header.get("BLANK")
    if zero == 0 and scale == 1 and (blank is None or stored.kind == "f"):
        return stored.newbyteorder("="), lambda values: values

    # FITS has only unsigned bytes and signed wider integers. An offset of half the range encodes the other kinds.
    is_pure_offset = scale == 1 and blank is None
    if is_pure_offset and stored.kind == "i" and zero == 2 ** (8 * stored.itemsize - 1):
        unsigned = np.dtype(f"u{stored.itemsize}")
        return unsigned, lambda values: values.astype(unsigned) + unsigned.type(zero)
    is_signed_byte = is_pure_offset and stored.itemsize == 1 and zero == -128

    def rescale(values: Array) -> Array:
        return np.where(values == blank, np.nan, values * float(scale) + float(zero))

    return np.dtype(np.int8 if is_signed_byte else np.float32), rescale


def _read_compressed_plane(path: Path, hdu_index: int, plane_index: tuple[int, ...]) -> Array:
    with (
        translate_read_errors(f"{path.name}: a compressed plane is damaged"),
        fits.open(path, memmap=False, do_not_scale_image_data=True) as hdus,
    ):
        return np.asarray(hdus[hdu_index].section[(*plane_index, slice(None), slice(None))])


def write_fits(
    file: BinaryIO, image: Array, axes: str, info: Info, record: str | None, axes_are_reliable: bool
) -> None:
    """Write an image as the primary HDU of a FITS file.

    RGB samples are moved in front of the rows, as FITS programs expect. Rows are stored in the order of the input.

    Parameters
    ----------
    file : binary file
        The output.
    image : ndarray
        The image, with its rows top-down.
    axes : str
        Its axes, in the order ``[T][Z][C]YX[S]``.
    info : Info
        Provides the header cards, the pixel size, the channel names and the row order.
    record : str or None
        The processing record, as JSON.
    axes_are_reliable : bool
        False if the first of three axes is only guessed to be channels. It is then labelled as time.
    """
    data = np.moveaxis(image, -1, -3) if axes.endswith("S") else image
    if info.flipped:
        data = data[..., ::-1, :]
    stored_axes = axes.replace("YXS", "SYX") if axes_are_reliable else "TYX"
    cards = cards_from_info(info, stored_axes if data.ndim > 2 else None)

    with _ignore_astropy_warnings():
        primary = fits.PrimaryHDU(np.ascontiguousarray(data))
        for keyword, value, comment in cards:
            if isinstance(value, str):
                value = _to_printable_ascii(value)
            # An invalid card is dropped, rather than losing the image.
            with suppress(ValueError, fits.VerifyError):
                primary.header.append((keyword, value, comment), end=True)
        hdus = [primary]
        if record:
            # An extension, because a PSF and thousands of frame numbers would swamp the header.
            hdus.append(fits.ImageHDU(np.frombuffer(record.encode(), np.uint8), name=_RECORD_EXTENSION))
        fits.HDUList(hdus).writeto(file, output_verify="silentfix+ignore")


def _to_printable_ascii(text: str) -> str:
    return re.sub(r"[^ -~]", " ", text.encode("ascii", "backslashreplace").decode())


def read_fits_record(path: Path) -> str | None:
    """Return the processing record of a saved result as JSON, or None if the file has none."""
    with _ignore_astropy_warnings(), fits.open(path, memmap=False) as hdus:
        if _RECORD_EXTENSION not in hdus:
            return None
        return hdus[_RECORD_EXTENSION].data.tobytes().decode()
