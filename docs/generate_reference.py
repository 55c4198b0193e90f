"""Generate the parts of the reference that are defined by the code: the API, the options and the command's flags."""

import contextlib
import inspect
import io
import math
import os
import re
import shutil
from pathlib import Path
from unittest import mock

import napari_turbulence as nt
from napari_turbulence import cli
from napari_turbulence.base.options import OPTION_GROUPS, PRESETS, SPECS

HELP_WIDTH_COLUMNS = 88
DEFAULT_PRESET = "auto"


def write_reference(folder: Path) -> None:
    """Replace `folder` with one page per public name, and the fragments that the reference pages include."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    groups = group_public_names()
    files = {"api.inc": format_api_summary(groups), "options.inc": format_options(), "commands.inc": format_commands()}
    for names in groups.values():
        for name in names:
            files[f"{nt.__name__}.{name}.rst"] = format_api_page(name)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")


def group_public_names() -> dict[str, list[str]]:
    """The functions and classes in ``__all__``, by section title."""
    groups: dict[str, list[str]] = {"Functions": [], "Classes": [], "Exceptions": []}
    for name in nt.__all__:
        member = getattr(nt, name)
        if inspect.isclass(member):
            groups["Exceptions" if issubclass(member, BaseException) else "Classes"].append(name)
        elif callable(member):
            groups["Functions"].append(name)
    return groups


def format_api_summary(groups: dict[str, list[str]]) -> str:
    """One autosummary table per group."""
    lines = []
    for title, names in groups.items():
        lines += [f"## {title}", "", "```{eval-rst}", f".. currentmodule:: {nt.__name__}", ""]
        lines += [".. autosummary::", "   :nosignatures:", "   :toctree: generated", ""]
        lines += [f"   {name}" for name in names]
        lines += ["```", ""]
    return "\n".join(lines)


def format_api_page(name: str) -> str:
    """The autodoc page of one public name."""
    member = getattr(nt, name)
    if not inspect.isclass(member):
        directive = f".. autofunction:: {name}"
    elif issubclass(member, BaseException):
        directive = f".. autoexception:: {name}\n   :show-inheritance:"
    else:
        # Users do not construct results, and those signatures would show private fields.
        is_constructed_by_users = "\nParameters\n" in inspect.getdoc(member)
        signature = "" if is_constructed_by_users else "()"
        directive = f".. autoclass:: {name}{signature}\n   :members:\n   :inherited-members: tuple"
    return f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: {nt.__name__}\n\n{directive}\n"


def format_options() -> str:
    """One table per stage. An option that several stages use is listed under the first."""
    lines = []
    for stage in OPTION_GROUPS:
        names = [name for name, spec in SPECS.items() if spec.stages[0] == stage]
        if not names:
            continue
        lines += [f"## {stage.capitalize()}", "", "| Option | Default | Description |", "| --- | --- | --- |"]
        lines += [f"| `{name}` | {format_defaults(name)} | {format_description(name)} |" for name in names]
        lines.append("")
    return "\n".join(lines)


def format_defaults(name: str) -> str:
    """The option's default, followed by its value in each preset that differs."""
    default = getattr(PRESETS[DEFAULT_PRESET], name)
    parts = [format_value(default)]
    for preset, options in PRESETS.items():
        value = getattr(options, name)
        if value != default:
            parts.append(f"{preset}:&nbsp;{format_value(value)}")
    return "<br>".join(parts)


def format_value(value: object) -> str:
    if value in (None, ()):
        return "not set"
    if isinstance(value, float):
        return f"`{value:g}`"
    return f"`{value}`"


def format_description(name: str) -> str:
    """The option's help text, its valid values and any further stages that use it."""
    spec = SPECS[name]
    sentences = [spec.help]
    if spec.choices:
        sentences.append(f"Choices: {', '.join(map(format_value, spec.choices))}.")
    elif spec.parts:
        sentences.append(f"Given as `{' '.join(spec.parts)}`.")
    elif spec.kind in (int, float):
        low, high = spec.limits
        sentences.append(f"Range: {low:.10g} to {high:.10g}." if high < math.inf else f"Minimum: {low:g}.")
    if len(spec.stages) > 1:
        sentences.append(f"Also used by {' and '.join(stage.capitalize() for stage in spec.stages[1:])}.")
    return " ".join(sentences)


def format_commands() -> str:
    """The ``--help`` text of each subcommand."""
    # argparse lists the subcommands as {first,second}.
    commands = re.search(r"\{([\w,-]+)\}", capture_help())[1].split(",")
    return "\n".join(f"## {command}\n\n```text\n{capture_help(command)}```\n" for command in commands)


def capture_help(*command: str) -> str:
    output = io.StringIO()
    with (
        mock.patch.dict(os.environ, COLUMNS=str(HELP_WIDTH_COLUMNS), PYTHON_COLORS="0"),
        contextlib.redirect_stdout(output),
        contextlib.suppress(SystemExit),
    ):
        cli.main([*command, "--help"])
    return output.getvalue()
