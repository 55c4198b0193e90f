"""Writing TIFF that Fiji opens with its axes and scales."""

import html
import json
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...numerics.images import Array
from ...stacks.info import Info
from .tiff_tags import OWN_TAG
from .units import convert_length, normalize_unit

# A classic TIFF ends at 4 GiB, its tags included.
_MOST_CLASSIC_BYTES = 2**32 - 2**28


def write_tiff(
    file: BinaryIO,
    data: Array | Iterable[Array],
    shape: tuple[int, ...],
    dtype: Any,
    axes: str,
    info: Info,
    record: str | None,
    is_sure: bool = True,
    as_ome: bool = False,
) -> None:
    """Uncompressed. `data` may yield its planes one at a time. Unless `is_sure`, the axes are a guess.

    ImageJ's own format holds neither deep colour nor 4 GiB, so those are always OME-TIFF.
    """
    is_big, is_rgb = math.prod(shape) * np.dtype(dtype).itemsize > _MOST_CLASSIC_BYTES, axes.endswith("S")
    # ImageJ's description is lines of ASCII.
    unit = re.sub(r"[^ -~]", "", normalize_unit(info.unit or "pixel")) if info.pixel_size or info.z_step else None
    scales = {"unit": unit, "spacing": "Z" in axes and info.z_step, "finterval": "T" in axes and info.interval}
    scales = {key: value for key, value in scales.items() if value}
    metadata: dict[str, Any] = scales
    has_names = len(info.channels) == dict(zip(axes, shape, strict=True)).get("C", 1)
    if is_ome := as_ome or is_big or is_rgb:
        steps = zip("ZYX", (scales.get("spacing"), *(info.pixel_size or (None, None))), strict=True)
        metadata = {f"PhysicalSize{axis}": step for axis, size in steps if (step := convert_length(size, unit, "um"))}
        metadata |= {"TimeIncrement": scales["finterval"]} if "finterval" in scales else {}
        metadata |= {"Channel": {"Name": [_as_xml(name) for name in info.channels]}} if has_names else {}
    elif has_names:
        metadata = scales | {"Labels": list(info.channels) * (math.prod(shape[:-2]) // len(info.channels))}
    own = scales | ({"channels": info.channels} if has_names else {})
    own |= ({"axes": axes} if is_sure else {}) | ({"record": json.loads(record)} if record else {})
    tifffile.imwrite(
        file,
        data,
        shape=shape,
        dtype=dtype,
        bigtiff=is_big,
        imagej=not is_ome,
        ome=is_ome,
        photometric="rgb" if is_rgb else "minisblack",
        metadata={"axes": axes, **metadata},
        resolution=info.pixel_size and (1 / info.pixel_size[1], 1 / info.pixel_size[0]),
        resolutionunit="NONE",
        extratags=[(OWN_TAG, "s", 0, json.dumps({"napari_turbulence": own}), True)],
    )


def _as_xml(name: str) -> str:
    """Versions of tifffile differ in what they escape, and some cannot write a double quote at all."""
    printable = "".join(filter(str.isprintable, name))
    for text in (printable, html.escape(printable)):
        (probe := tifffile.OmeXml()).addimage("u1", (1, 1), (1,) * 6, Channel={"Name": text})
        with suppress(ElementTree.ParseError):
            if any(tag.get("Name") == printable for tag in ElementTree.fromstring(probe.tostring()).iter()):
                return text
    return re.sub(r'["<>&]', "'", printable)
