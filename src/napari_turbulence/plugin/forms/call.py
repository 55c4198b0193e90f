"""Deferred calls of the public API that can be run or printed, so that "Copy as Python" copies what Run executes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from napari.layers import Layer

from ...base.parallel import Progress

IMPORT_LINE = "import napari_turbulence as nt"


@dataclass(frozen=True, eq=False)
class LayerValue:
    """An argument that is taken from a layer, such as a slice of its data or an entry of its metadata."""

    layer: Any
    value: Any
    #: The code that gives `value` when appended to the layer's, such as ``".data[3]"``. If None, `value` is an array
    #: and is printed as a literal.
    accessor: str | None

    @classmethod
    def from_metadata(cls, layer: Any, key: str) -> "LayerValue | None":
        """Return an entry of ``layer.metadata``, or None if it is missing."""
        value = layer.metadata.get(key)
        return None if value is None else cls(layer, value, f".metadata[{key!r}]")


class Call:
    """A call of a public function.

    Arguments are layers, `LayerValue` objects, nested calls or plain values. Keywords that are None are omitted.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        self.function = function
        self.arguments = arguments
        self.keywords = {name: value for name, value in keywords.items() if value is not None}
        #: The return value of the last `run`.
        self.result: Any = None

    def run(self, progress: Progress | None = None, **extra_keywords: Any) -> Any:
        """Call the function. Neither `progress` nor `extra_keywords` appear in the printed code."""
        keywords = {name: evaluate(value) for name, value in self.keywords.items()}
        if progress:
            keywords["progress"] = progress
        self.result = self.function(*map(evaluate, self.arguments), **keywords, **extra_keywords)
        return self.result

    def layers(self) -> Iterator[Any]:
        """Yield the layers that the call reads, in the order of its arguments."""
        for argument in (*self.arguments, *self.keywords.values()):
            if isinstance(argument, Call):
                yield from argument.layers()
            elif isinstance(argument, LayerValue):
                yield argument.layer
            elif isinstance(argument, Layer):
                yield argument

    def as_python(self) -> str:
        """Return a script for napari's console that assigns the call's value to ``result``."""
        return f"{IMPORT_LINE}\n\nresult = {to_code(self)}\n"


def evaluate(argument: Any) -> Any:
    """Return the value of an argument of a `Call`."""
    if isinstance(argument, Call):
        return argument.run()
    if isinstance(argument, LayerValue):
        return argument.value
    return argument


def to_code(argument: Any) -> str:
    """Return an expression that gives an argument of a `Call` in napari's console."""
    if isinstance(argument, Call):
        positional = [to_code(value) for value in argument.arguments]
        keywords = {name: to_code(value) for name, value in argument.keywords.items()}
        return format_call(argument.function.__qualname__, positional, keywords)
    if isinstance(argument, LayerValue):
        if argument.accessor is None:
            return repr(argument.value.tolist())
        return to_code(argument.layer) + argument.accessor
    if isinstance(argument, Layer):
        return f"viewer.layers[{argument.name!r}]"
    if isinstance(argument, list):
        return f"[{', '.join(map(to_code, argument))}]"
    return repr(argument)


def format_call(function_name: str, positional: list[str], keywords: dict[str, str]) -> str:
    """Return the code of a call of a public function, given the code of its arguments."""
    arguments = [*positional, *(f"{name}={code}" for name, code in keywords.items())]
    return f"nt.{function_name}({', '.join(arguments)})"
