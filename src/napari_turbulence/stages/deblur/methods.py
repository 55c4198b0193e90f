"""The table of deconvolution methods, which the `deconvolution` option chooses from.

To add a method, implement `DeconvolutionMethod` in a module of its own and add a row here.
"""

from collections.abc import Mapping
from typing import Protocol

from ...base.options import declare_methods
from .blind import ShanDeconvolution
from .measured import MeasuredDeconvolution
from .problem import Problem, Solution


class DeconvolutionMethod(Protocol):
    """A way to remove blur. The stage normalizes the image before it, and conserves fluxes after it."""

    @property
    def description(self) -> str:
        """For the option's help, after the method's name."""

    def solve(self, problem: Problem) -> Solution | None:
        """Deconvolve with ``problem.psf``, or with an estimate if that is None. None leaves the image as it is."""


class _NoDeconvolution:
    description = "leaves the blur"

    def solve(self, problem: Problem) -> None:
        return None


_METHODS: dict[str, DeconvolutionMethod] = {
    "measured": MeasuredDeconvolution(
        "estimates the MTF and the noise from the data, and uses total-variation regularization", linear=False
    ),
    "wiener": MeasuredDeconvolution("is its fast, linear form, a Wiener filter", linear=True),
    "shan": ShanDeconvolution(),
    "none": _NoDeconvolution(),
}
DECONVOLUTION_METHODS: Mapping[str, DeconvolutionMethod] = declare_methods("deconvolution", _METHODS)
