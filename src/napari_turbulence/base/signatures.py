"""Connects the explicit keyword parameters of the public functions to the table of options.

A public function lists its options in its signature, so that editors and `help` show them. Their documentation is
generated here, and ``tests/base/test_signatures.py`` keeps their names, types and defaults in step with the table.
"""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from .options import PRESETS, SPECS, Options, OptionSpec, resolve_options, unknown_name_error

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

# The numpydoc sections that come after "Other Parameters".
_LATER_SECTION = re.compile(r"^(?:Raises|Warns|See Also|Notes|References|Examples)\n-+$|\Z", re.MULTILINE)
_DOCSTRING_WIDTH = 100


class _FromPreset:
    def __repr__(self) -> str:
        return "FROM_PRESET"


#: The default of an option whose value differs between the presets. None will not do: it is a value of some options.
FROM_PRESET: Any = _FromPreset()


def options_from(arguments: Mapping[str, Any]) -> Options:
    """Validate and collect the options among a public function's `arguments`, which are its ``locals()``."""
    overrides = {name: value for name, value in arguments.items() if name in SPECS and value is not FROM_PRESET}
    return resolve_options(arguments.get("preset", "auto"), overrides)


def accepts_options(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Document the options in a function's signature, and make it suggest the right name for a misspelt one."""
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def check_keywords_and_call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        for name in kwargs:
            if name not in parameters:
                raise unknown_name_error("option", name, parameters)
        return function(*args, **kwargs)

    docstring = inspect.cleandoc(function.__doc__ or "")
    entries = [
        _document_option(parameter)
        for name, parameter in parameters.items()
        if name in SPECS and f"\n{name} : " not in docstring
    ]
    section = "\n".join(["Other Parameters", "----------------", *entries])
    before = _LATER_SECTION.split(docstring, maxsplit=1)[0]
    check_keywords_and_call.__doc__ = f"{before.rstrip()}\n\n{section}\n\n{docstring[len(before) :]}"
    return check_keywords_and_call


def _document_option(parameter: inspect.Parameter) -> str:
    spec = SPECS[parameter.name]
    description = spec.help
    if parameter.default is FROM_PRESET:
        defaults = ", ".join(f"{getattr(options, parameter.name)!r} ({name})" for name, options in PRESETS.items())
        description += f" The default depends on the preset: {defaults}."
        header = f"{parameter.name} : {_describe_type(spec)}, optional"
    else:
        header = f"{parameter.name} : {_describe_type(spec)}, default {parameter.default!r}"
    return header + "\n" + textwrap.indent(textwrap.fill(description, _DOCSTRING_WIDTH), "    ")


def _describe_type(spec: OptionSpec) -> str:
    if spec.choices:
        return "{" + ", ".join(map(repr, spec.choices)) + "}"
    if len(spec.parts) == 4:
        return f"({', '.join(spec.parts)}) of int, or Shapes layer"
    if spec.kind is tuple:
        return f"({', '.join(spec.parts)}) of int" if spec.parts else "sequence of int"
    return f"{spec.kind.__name__} or None" if spec.optional else spec.kind.__name__
