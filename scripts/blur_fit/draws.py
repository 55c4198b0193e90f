"""Random draws of simulation parameters."""

import numpy as np
from numpy.random import Generator


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniformly distributed."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def log_uniform_or_zero(rng: Generator, probability: float, low: float, high: float) -> float:
    """Draw the size of an effect that is present with the given probability. It consumes the same draws either way."""
    is_present = rng.random() < probability
    size = log_uniform(rng, low, high)
    return size if is_present else 0.0
