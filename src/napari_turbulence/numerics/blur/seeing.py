"""The blur of air and aperture, by von der Luehe's spectral ratio.

The power that aligned frames have in common, over the power that each has, does not depend on the scene. Simulated
exposures say which seeing and cut-off give that ratio, and what they leave of each frequency in the stack. Leftover
motion lowers that ratio too, but not the power of single frames, so the sharper frames' lead over the softer ones is
a second witness: under seeing it levels off at the frequency of r0.
"""

from typing import NamedTuple

import numpy as np

from ..images import TINY, Array, size_of
from ..spectra import cubic_transfer, radial_frequency, ring_means, tapered_spectrum
from .aperture import D_OVER_R0, diffraction, fickleness, transfers

RANKED = 16
_RINGS_PER_CYCLE = 64
# Cycles per pixel beyond which only the corners of a spectrum lie, and a well sampled picture has only noise.
_NYQUIST = 0.5
# The noise floor may slope by this much and count as white. A codec or a sharpening filter tilts it far more.
_WHITE = 0.12
# Pixels of leftover motion that are tried.
_JITTERS = np.array([0, 0.1, 0.15, 0.2, 0.26, 0.33, 0.42, 0.55, 0.7, 1, 1.4])
# The scale of the prior on it. Registration leaves little that the simulation does not have already.
_USUAL_JITTER = 0.04
# The relative error of the model: the aperture's obstruction and the seeing's changes are guesses.
_MODEL_ERROR = 0.05
# Scenes have a power spectrum near a power law: its slope, how far slope and curvature stray, and its scatter.
_SLOPE, _SLOPE_SPREAD, _CURVATURE_SPREAD, _SCATTER = -2.4, 0.6, 0.08, 0.25
# The lead of the sharper frames: how far its size strays from the simulation's, in the logarithm, and its error.
_LEAD_SPREAD, _LEAD_ERROR = 0.4, 0.1
# The gain in chi-squared over plain jitter at which speckles begin to be believed, and at which they fully are.
_BELIEF = (5.0, 10.0)
# Chi-squared per ring up to which the model fits, and from which it does not.
_MISFIT = (1.5, 2.2)
# Stated optics are set aside if the frames contradict them by this much chi-squared, as a forgotten Barlow lens does.
_CONTRADICTED = 30.0


class Exposures(NamedTuple):
    """The same square of many frames."""

    #: The mean power of the unwarped frames, from `tapered_spectrum`.
    power: Array
    #: The plain means of two halves of the registered frames, and their means with Fuse's weights.
    plain: Array
    weighted: Array
    frames: int
    #: The share of the recording that they are the sharpest of.
    kept_share: float
    binning: int
    #: `power` for `RANKED` frames from the sharper half of the whole recording, and for as many from the other half.
    ranked: Array | None = None


class Seeing(NamedTuple):
    d_over_r0: float
    #: In cycles per pixel, and its relative uncertainty.
    cutoff: float
    cutoff_error: float
    #: From 0 to 1: how far the frames bear the model out.
    trust: float
    #: The stack's transfer function, resampling aside, at these frequencies.
    frequency: Array
    response: Array
    #: The variance of leftover motion along y, less that along x, and twice their covariance.
    elongation: tuple[float, float]

    def scaled(self, factor: float) -> "Seeing":
        """For pixels `factor` times smaller."""
        along, across = (part * factor**2 for part in self.elongation)
        return self._replace(cutoff=self.cutoff / factor, frequency=self.frequency / factor, elongation=(along, across))

    def transfer(self, frequency: Array) -> Array:
        return np.interp(frequency, self.frequency, self.response, right=0)


class _Rings(NamedTuple):
    frequency: Array
    #: A frame's power above its noise, and what the frames share, each with its standard error.
    own: Array
    own_error: Array
    shared: Array
    shared_error: Array
    #: What one half with Fuse's weights shares with the other without.
    favoured: Array


def fit_seeing(exposures: Exposures, cutoff: float | None = None) -> Seeing | None:
    """None unless the frames show speckles in white noise. `cutoff` is what the optics are said to have."""
    if (rings := _rings_of(exposures)) is None:
        return None
    highest = _NYQUIST * min(exposures.binning, 2)
    cutoffs = np.geomspace(0.1, highest, 36)
    cutoffs = np.append(cutoffs, cutoff * exposures.binning) if cutoff else cutoffs
    strengths = np.geomspace(D_OVER_R0[0], D_OVER_R0[-1], 3 * len(D_OVER_R0) - 2)
    ratios, responses = _models(rings.frequency, strengths, cutoffs, exposures.kept_share)
    misfits = _ratio_misfits(rings, ratios)
    costs = misfits + _scene_misfits(rings, responses * cubic_transfer(rings.frequency))
    leads, plain_lead = _lead_misfits(exposures, rings.frequency, strengths, cutoffs)
    plain, costs = costs[0].min() + plain_lead, costs + leads[..., None]
    speckled = plain - costs.min()
    trust = np.interp(speckled, _BELIEF, (0, 1)) * np.interp(misfits.min() / len(rings.frequency), _MISFIT, (1, 0))
    if not trust:
        return None
    costs += 2 * _JITTERS / _USUAL_JITTER
    if cutoff:
        costs[:, :-1] += _CONTRADICTED
    chances = np.exp((costs.min() - costs) / 2)
    chances /= chances.sum()
    response = np.exp(np.tensordot(chances, np.log(responses), 3)) * _gain_of_weights(rings)
    logarithms, per_cutoff = np.log(cutoffs), chances.sum(axis=(0, 2))
    found = per_cutoff @ logarithms
    # At the edge of what was tried, the cut-off may lie anywhere beyond.
    error = np.sqrt(per_cutoff @ (logarithms - found) ** 2) + per_cutoff[35] * (cutoff is None) * 0.1
    return Seeing(
        float(np.exp(chances.sum(axis=(1, 2)) @ np.log(strengths))),
        float(np.exp(found)),
        float(error),
        float(trust),
        np.array([0, *rings.frequency, max(np.exp(found), _NYQUIST + 1 / _RINGS_PER_CYCLE)]),
        np.array([1, *response, 0]),
        _elongation(exposures, rings),
    ).scaled(exposures.binning)


def has_white_noise(power: Array, leeway: float = 3 * _WHITE) -> bool:
    """From a spectrum's corners. The default leeway is for a single frame's."""
    radius = np.hypot(np.fft.fftfreq(len(power))[:, None], np.linspace(0, _NYQUIST, power.shape[1]))
    inner, outer = power[(radius > _NYQUIST) & (radius < 0.57)], power[radius > 0.6]
    return bool(inner.size and outer.size and abs(inner.mean() - outer.mean()) < leeway * outer.mean())


def _rings_of(exposures: Exposures) -> _Rings | None:
    size = size_of(exposures.plain[0])
    if exposures.frames < 8 or min(size) < 48:
        return None
    radius = radial_frequency(size)
    frequency, power = ring_means(exposures.power, radius, _RINGS_PER_CYCLE)
    members = np.bincount((radius * _RINGS_PER_CYCLE).astype(int).ravel())
    # The taper makes neighbouring coefficients alike.
    counts, corners = 0.7 * members[members > 0], frequency > 1.04 * _NYQUIST
    floor = np.average(power[corners], weights=counts[corners])
    if not has_white_noise(exposures.power, _WHITE) or power[frequency < _NYQUIST].min() < (1 - _WHITE) * floor:
        return None
    (a, b), (c, d) = tapered_spectrum(exposures.plain), tapered_spectrum(exposures.weighted)
    products = (a * b.conj()).real, np.abs(a - b) ** 2 / 4, (c * b.conj() + d * a.conj()).real / 2
    shared, noise, favoured = (ring_means(product, radius, _RINGS_PER_CYCLE)[1] for product in products)
    own = power - floor
    own_error = np.sqrt((2 * floor * np.abs(own) + floor**2) / counts / exposures.frames + (0.004 * floor) ** 2)
    # Registration fits a little of the noise, which the halves then share.
    shared_error = np.sqrt((2 * np.abs(shared) * noise + 2 * noise**2) / counts + (0.15 * noise) ** 2) + TINY**2
    used = (frequency > 0.02) & (frequency < _NYQUIST)
    rings = _Rings(*(part[used] for part in (frequency, own, own_error, shared, shared_error, favoured)))
    return rings if np.sum(rings.shared > 5 * rings.shared_error) >= 3 else None


def _models(frequency: Array, strengths: Array, cutoffs: Array, kept_share: float) -> tuple[Array, Array]:
    """(strength, cut-off, jitter, ring): the spectral ratio and the transfer function."""
    table, shares = transfers(kept_share), frequency / cutoffs[:, None]
    mean, single = (_looked_up(values, strengths, shares) for values in (table.mean, table.single))
    jitter = np.exp(-2 * (np.pi * _JITTERS[:, None] * frequency) ** 2)
    ratios = ((mean / single * (shares < 1))[:, :, None] * jitter * cubic_transfer(frequency)) ** 2
    return ratios, (mean * diffraction(shares))[:, :, None] * jitter + 3e-4


def _looked_up(table: Array, strengths: Array, shares_of_cutoff: Array) -> Array:
    finer = [np.interp(np.log(strengths), np.log(D_OVER_R0), np.log(ring)) for ring in table.T[:-1]]
    return np.array([np.interp(shares_of_cutoff, transfers(1).frequency[:-1], row) for row in np.exp(finer).T])


def _lead_misfits(exposures: Exposures, frequency: Array, strengths: Array, cutoffs: Array) -> tuple[Array, float]:
    """By strength and cut-off; and for a blur without speckles, under which the lead grows like a power."""
    if exposures.ranked is None:
        return np.zeros((len(strengths), len(cutoffs))), 0.0
    radius = radial_frequency(size_of(exposures.plain[0]))
    floors = exposures.ranked[:, radius > 1.04 * _NYQUIST].mean(axis=1, keepdims=True)
    own = np.array([np.interp(frequency, *ring_means(p, radius, _RINGS_PER_CYCLE)) for p in exposures.ranked]) - floors
    # Frames were ranked on their noise as well, so only rings that rise well above it count.
    used = own.min(axis=0) > floors.max()
    lead, noise = np.log(own[0, used] / own[1, used]), floors.mean() / own[1, used]
    variances = _LEAD_ERROR**2 * (1 + noise) ** 2
    sizes = np.linspace(-3, 3, 25)
    speckles = np.log(_looked_up(np.exp(fickleness()), strengths, frequency[used] / cutoffs[:, None]))[:, :, None]
    misfits = _robust((np.exp(_LEAD_SPREAD * sizes)[:, None] * speckles - lead) ** 2 / variances) + sizes**2
    laws = frequency[used] ** np.array([[1], [1.5], [2]])
    laws *= ((laws / variances) @ lead / (np.sum(laws**2 / variances, axis=1) + TINY))[:, None]
    return misfits.min(axis=-1), float(_robust((laws - lead) ** 2 / variances).min())


def _robust(squares: Array) -> Array:
    """Summed over the rings, none of which can outvote the rest."""
    return 4 * np.log1p(squares / 4).sum(axis=-1)


def _ratio_misfits(rings: _Rings, ratios: Array) -> Array:
    unshared = rings.own - rings.shared / cubic_transfer(rings.frequency) ** 2
    variances = rings.shared_error**2 + _MODEL_ERROR**2 * (rings.shared**2 + 4 * unshared**2)
    return _robust((rings.shared - ratios * rings.own) ** 2 / (variances + (ratios * rings.own_error) ** 2))


def _scene_misfits(rings: _Rings, responses: Array) -> Array:
    """How far from a power law the scene would be. Only this tells a weak cut-off from none."""
    seen, passed = rings.shared > 2.5 * rings.shared_error, 2 * np.log(responses)
    power = np.maximum(rings.shared, rings.shared_error)
    scenes, weights = np.log(power) - passed, seen / (_SCATTER**2 + (rings.shared_error / power) ** 2)
    design = np.vander(np.log(rings.frequency / 0.15), 3)
    prior, usual = np.array([_CURVATURE_SPREAD**-2, _SLOPE_SPREAD**-2, 0]), np.array([0, _SLOPE, 0])
    laws = ((scenes * weights) @ design + prior * usual) @ np.linalg.inv(design.T * weights @ design + np.diag(prior))
    fitted = laws @ design.T
    # A ring in which nothing is seen still sets an upper limit.
    excess = np.maximum(fitted + passed - np.log(np.maximum(rings.shared, 0) + 2 * rings.shared_error), 0)
    return _robust(weights * (scenes - fitted) ** 2 + ~seen * (excess / 0.6) ** 2) + (laws - usual) ** 2 @ prior


def _gain_of_weights(rings: _Rings) -> Array:
    """By how much preferring sharp regions raised each frequency, carried on from where that is well measured."""
    sure = (rings.shared > 5 * rings.shared_error) & (rings.favoured > 0)
    at, gains = rings.frequency[sure], np.log(rings.favoured[sure] / rings.shared[sure])
    nearness = 1 / (1 + (np.log(rings.frequency[:, None] / at) / 0.15) ** 4)
    return np.exp(nearness @ gains / nearness.sum(axis=1)) if sure.any() else np.ones_like(rings.frequency)


def _elongation(exposures: Exposures, rings: _Rings) -> tuple[float, float]:
    """From how the spectral ratio varies around each ring, as it does when the mount or the wind has a direction."""
    size = size_of(exposures.plain[0])
    down, across = np.fft.fftfreq(size[0])[:, None], np.fft.rfftfreq(size[1])
    radius, (a, b) = np.hypot(down, across), tapered_spectrum(exposures.plain)
    own = np.maximum(exposures.power - np.mean(exposures.power[radius > 1.04 * _NYQUIST]), 0)
    ratio = np.interp(radius, rings.frequency, np.clip(rings.shared / np.maximum(rings.own, TINY**2), 0, 2))
    usable = radius < rings.frequency[rings.own > 10 * rings.own_error].max(initial=0)
    expected, noise = (
        ratio * own,
        np.interp(radius, rings.frequency, rings.shared_error) * np.sqrt(radius * min(size) * 4),
    )
    weights = usable / (noise**2 + (0.3 * expected) ** 2 + TINY**4)
    found = []
    for shape in (down**2 - across**2, 2 * down * across):
        slope = -2 * np.pi**2 * shape * expected
        # With a prior of a tenth of a square pixel, so that a doubtful direction is not acted on.
        found.append(
            float(np.sum(weights * slope * ((a * b.conj()).real - expected)) / (np.sum(weights * slope**2) + 100))
        )
    return found[0], found[1]
