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

        gray = problem.channels.mean(axis=0)
        window = problem.statistics_window(gray)
        psf = problem.psf
        if psf is None:
            odd_size = problem.options.kernel_size | 1
            psf = shan.estimate_psf(gray[window], odd_size, on_step)
        noise = problem.noise_sample(problem.channels, window)
        sharp = [
            shan.restore_latent_image(channel, psf, float(sample.std()), on_step)
            for channel, sample in zip(problem.channels, noise, strict=True)
        ]
        return Solution(np.array(sharp) - problem.channels, psf)
