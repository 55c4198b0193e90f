"""The command's flags. Those for the stages' options are generated from the table of options."""

import argparse
from collections.abc import Iterable
from typing import Any, NoReturn

from ..base.errors import InputError
from ..base.options import OPTION_GROUPS, PRESETS, SPECS, VIDEO_SPECS
from ..io.reading import BAYER_CHOICES, BYTE_ORDERS, normalize_bayer_pattern
from ..version import __version__
from ..workflows.stabilize import VIDEO_OPTIONS

STABILIZE_OPTIONS = (*VIDEO_OPTIONS, "whole_pixels")
# A flag that is not given stays absent, so that it does not override a preset or a recipe.
_SUBCOMMAND_SETTINGS: dict[str, Any] = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def build_parser() -> argparse.ArgumentParser:
    """Build the parser. It raises `InputError` instead of exiting."""
    parser = _Parser(
        prog="napari-turbulence",
        description="Lucky imaging, stacking and motion correction for videos of a static scene.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    _add_restore_flags(
        commands.add_parser("restore", help="stack each capture into one sharp image", **_SUBCOMMAND_SETTINGS)
    )
    _add_stabilize_flags(
        commands.add_parser(
            "stabilize", help="correct every frame's motion, keeping intensities", **_SUBCOMMAND_SETTINGS
        )
    )
    return parser


def _add_restore_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, a folder of frames or a pattern")
    _add_file_flags(parser, "a .tif, .fits or .png file; with several inputs, a folder")
    parser.add_argument("--preset", choices=PRESETS, help="auto (the default), the paper's method, or a fast preview")
    parser.add_argument(
        "--recipe", metavar="FILE", help="settings from a recipe or an earlier result; flags override it"
    )
    parser.add_argument("--dark", metavar="FILE", help="dark frames, or a master dark")
    parser.add_argument("--flat", metavar="FILE", help="flat frames, or a master flat, with the bias removed")
    parser.add_argument("--psf", metavar="FILE", help="the point-spread function, if it is known")
    parser.add_argument(
        "--format", choices=("tif", "fits", "png"), help="the format of the files in an output folder (default: tif)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the batch on this dask.distributed scheduler")
    for group in OPTION_GROUPS:
        names = [name for name, spec in SPECS.items() if spec.stages[0] == group]
        _add_option_flags(parser.add_argument_group(group), names)


def _add_stabilize_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a file or a folder of frames")
    _add_file_flags(parser, "a .tif or .ser file")
    parser.add_argument(
        "--motion", metavar="FILE", help="also save each frame's shift as .csv, or the displacement fields as .npz"
    )
    _add_option_flags(parser, STABILIZE_OPTIONS)


def _add_file_flags(parser: argparse.ArgumentParser, output_help: str) -> None:
    parser.add_argument("-o", "--output", required=True, help=output_help)
    parser.add_argument("--overwrite", action="store_true", default=False, help="replace an existing output")
    parser.add_argument("--bits", type=int, choices=(16, 32), default=None, help="16-bit integers or 32-bit floats")
    parser.add_argument("--axes", help="the stored axes, such as TCYX or TZYX, if the file is ambiguous")
    parser.add_argument(
        "--bayer",
        type=normalize_bayer_pattern,
        choices=BAYER_CHOICES,
        help="the Bayer pattern, if the file's is missing or wrong",
    )
    parser.add_argument("--byte-order", choices=BYTE_ORDERS, help="a SER file's byte order, if it is detected wrongly")
    parser.add_argument("--dataset", metavar="NAME", help="the movie to use, in a file that holds several")
    parser.add_argument("--join", action="store_true", default=False, help="take the inputs as one recording, in order")


def _add_option_flags(parser: Any, names: Iterable[str]) -> None:
    for name in names:
        spec = VIDEO_SPECS[name]
        settings: dict[str, Any] = {"type": spec.kind, "metavar": "N"}
        if spec.kind is bool:
            settings = {"action": argparse.BooleanOptionalAction}
        elif spec.kind is str:
            settings = {"choices": spec.choices}
        elif spec.kind is tuple:
            settings = {"type": int, "nargs": len(spec.parts) or "+", "metavar": spec.parts or "N"}
        parser.add_argument(f"--{name.replace('_', '-')}", help=spec.help, **settings)
