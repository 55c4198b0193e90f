"""A call of the public interface that can be run or printed, so that copied code is what really ran."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from napari.layers import Layer

from ...base.parallel import Progress


class Part(NamedTuple):
    """Something that belongs to a layer, and the code that follows the layer's to reach it."""

    layer: Any
    value: Any
    #: None where no code reaches it, so that its numbers have to be written out.
    suffix: str | None

    @classmethod
    def of_metadata(cls, layer: Any, key: str) -> "Part | None":
        return cls(layer, value, f".metadata[{key!r}]") if (value := layer.metadata.get(key)) is not None else None


class Call:
    """Arguments are layers, `Part`s, other calls or plain values. Keywords that are None are left out."""

    def __init__(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        self.function, self.arguments = function, arguments
        self.keywords = {name: value for name, value in keywords.items() if value is not None}
        self.result: Any = None

    def run(self, progress: Progress | None = None) -> Any:
        keywords = {name: value_of(value) for name, value in self.keywords.items()}
        keywords |= {"progress": progress} if progress else {}
        self.result = self.function(*map(value_of, self.arguments), **keywords)
        return self.result

    def layers(self) -> Iterator[Any]:
        for argument in (*self.arguments, *self.keywords.values()):
            if isinstance(argument, Call):
                yield from argument.layers()
            elif isinstance(argument, Part | Layer):
                yield argument.layer if isinstance(argument, Part) else argument

    def as_python(self) -> str:
        return f"import napari_turbulence as nt\n\nresult = {code_of(self)}\n"


def value_of(argument: Any) -> Any:
    return argument.run() if isinstance(argument, Call) else argument.value if isinstance(argument, Part) else argument


def code_of(argument: Any) -> str:
    if isinstance(argument, Call):
        named = (f"{name}={code_of(value)}" for name, value in argument.keywords.items())
        return f"nt.{argument.function.__qualname__}({', '.join([*map(code_of, argument.arguments), *named])})"
    if isinstance(argument, Part):
        return repr(argument.value.tolist()) if argument.suffix is None else code_of(argument.layer) + argument.suffix
    return f"viewer.layers[{argument.name!r}]" if isinstance(argument, Layer) else repr(argument)
