"""Blind deconvolution after Shan, Jia and Agarwala, which is the method of Lau, Lai and Lui's last step."""

import numpy as np

from ...numerics.blur import shan
from .problem import Problem, Solution


class ShanDeconvolution:
    """Implements `DeconvolutionMethod`."""

    description = "is the paper's blind deconvolution"

    def solve(self, problem: Problem) -> Solution:
        def on_step() -> None:
            problem.report(0, 0)

        psf = problem.psf
        if psf is None:
            gray = problem.channels.mean(axis=0)
            odd_size = problem.options.kernel_size | 1
            psf = shan.estimate_psf(gray[problem.statistics_window(gray)], odd_size, on_step)
        sharp = np.array([shan.restore_latent_image(channel, psf, on_step) for channel in problem.channels])
        return Solution(sharp - problem.channels, psf)
