"""Remakes the weights of the blur's estimate: `python scripts/blur_fit/fit.py FOLDER`. It needs PyTorch.

The examples are simulated into FOLDER, unless they are there already.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from examples import FIRST_BY_THE_STAGES
from torch.nn import functional

from napari_turbulence.numerics.blur.features import FRAME_FEATURES, optics_features
from napari_turbulence.numerics.blur.network import NUM_BLOCKS, WEIGHTS_FILE, forward

_FILES, _PER_FILE, _HELD_OUT = 80, 250, 250
_WIDTH, _BATCH, _STEPS, _RATE, _DECAY = 64, 80, 12_000, 4e-3, 0.2
# Fits from different starts err differently, and their mean errs less.
_FITS = 3
# The shares of examples that are shown without frames, with their optics stated, and of those, stated wrongly.
_BARE, _STATED, _MISSTATED = 0.2, 0.2, 0.2
# The share of a batch that the stages themselves fused, at first and at last. Their likeness flatters the blur.
_STAGED = (0.25, 0.7)
# Without a telescope the evidence is weak, and making a recording worse counts this many times more than failing to
# improve it. A bare picture was brought to Deblur because it looks blurred.
_HARM = 3.0
# Per dB, up to 4: how much more each further dB counts. One bad picture is worse than several middling ones.
_TAIL = 0.5
# Nobody sees an error 40 dB below the picture's own variance.
_UNSEEN = 1e-4
# Each figure is jittered by this share of its spread, so that none is relied on finely.
_JITTER = 0.03


def simulated(folder: Path) -> dict[str, torch.Tensor]:
    def load(number: int) -> dict[str, np.ndarray]:
        if not (path := folder / f"{number}.npz").exists():
            arguments = Path(__file__).with_name("examples.py"), number * _PER_FILE, _PER_FILE, path
            subprocess.run([sys.executable, *map(str, arguments)], check=True)
        return dict(np.load(path))

    folder.mkdir(exist_ok=True)
    with ThreadPoolExecutor(2) as pool:
        parts = list(pool.map(load, range(_FILES)))
    return {name: torch.tensor(np.concatenate([part[name] for part in parts])) for name in parts[0]}


def decibels_lost(log_transfer: torch.Tensor, powers: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """By Wiener's filter for this transfer function, against the best round filter and against none."""
    wanted, shared, seen, noise = (powers + 1e-9).unbind(1)
    transfer = log_transfer.exp()
    # As in Deblur, what the blur cannot have let through is noise.
    noise = torch.maximum(noise, seen - 4 * transfer**2 * wanted)
    gains = transfer * wanted / (transfer**2 * wanted + noise), (shared / seen).clamp(min=0), 1
    got, best, untouched = (
        10 * torch.log10((wanted - 2 * gain * shared + gain**2 * seen).sum(1).clamp(min=0) + _UNSEEN * seen.sum(1))
        for gain in gains
    )
    return got - best, got - untouched


def loss_of(
    log_transfer: torch.Tensor, optics: torch.Tensor, batch: dict[str, torch.Tensor], is_bare: torch.Tensor
) -> torch.Tensor:
    behind, harm = decibels_lost(log_transfer, batch["powers"])
    wanted, shared, seen, _ = (batch["powers"] + 1e-9).unbind(1)
    # Users see the kernel, so it should be true also where the error hardly depends on it.
    true, coherence = (shared / wanted).clamp(2e-3, 1).log(), (shared.clamp(min=0) ** 2 / wanted / seen).clamp(max=1)
    misfit = (functional.smooth_l1_loss(log_transfer, true, reduction="none", beta=0.2) * (coherence + 0.05)).mean(1)
    behind = behind + _TAIL * functional.huber_loss(behind.clamp(min=0), 0 * behind, reduction="none", delta=4)
    is_telescope = batch["optics"][:, 0].isfinite()
    errors, log_spreads = optics[:, :2] - batch["optics"].nan_to_num(1).log(), optics[:, 2:4].clamp(min=-4)
    surprise = ((errors.abs() / log_spreads.exp() + log_spreads).sum(1) * is_telescope).mean()
    surprise += functional.binary_cross_entropy_with_logits(optics[:, 4], is_telescope.float())
    return (behind + _HARM * harm.clamp(min=0) * ~(is_telescope | is_bare) + 2 * misfit).mean() + 0.25 * surprise


def shown(batch: dict[str, torch.Tensor], rng: np.random.Generator) -> torch.Tensor:
    count, cutoffs = len(batch["optics"]), batch["optics"][:, 1].nan_to_num(0).numpy()
    evidence = batch["evidence"].clone()
    evidence[torch.tensor(rng.random(count) < _BARE), :, -len(FRAME_FEATURES) :] = 0
    errors = np.where(rng.random(count) < _MISSTATED, rng.normal(0, 0.9, count), rng.normal(0, 0.04, count))
    stated = np.array([optics_features(one) for one in cutoffs * np.exp(errors) * (rng.random(count) < _STATED)])
    return torch.cat([evidence, torch.tensor(stated)], dim=2)


def first_weights(evidence: torch.Tensor) -> dict[str, torch.Tensor]:
    shapes = {"in": (3 * evidence.shape[2], _WIDTH), "rings": (_WIDTH, 1), "optics": (_WIDTH, 5)}
    for block in range(NUM_BLOCKS):
        shapes |= {f"near{block}": (3 * _WIDTH, _WIDTH), f"far{block}": (2 * _WIDTH, _WIDTH)}
    weights = {name: 0.5 * torch.randn(rows + 1, columns) / rows**0.5 for name, (rows, columns) in shapes.items()}
    weights["rings"][-1] = -2
    scales = {"mean": evidence.mean((0, 1)), "spread": evidence.std((0, 1))}
    return {name: weight.requires_grad_() for name, weight in weights.items()} | scales


def fitted(examples: dict[str, torch.Tensor], seed: int) -> dict[str, np.ndarray]:
    torch.manual_seed(seed)
    rng, count, staged = np.random.default_rng(seed), len(examples["optics"]), FIRST_BY_THE_STAGES + _HELD_OUT
    weights = first_weights(shown(examples, rng))
    optimizer = torch.optim.AdamW([w for w in weights.values() if w.requires_grad], _RATE, weight_decay=_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _RATE, _STEPS, pct_start=0.1)
    for step in range(1, _STEPS + 1):
        is_staged = rng.random(_BATCH) < np.interp(step / _STEPS, (0, 1), _STAGED)
        chosen = rng.integers(is_staged * staged, np.where(is_staged, count, FIRST_BY_THE_STAGES))
        evidence = shown(batch := {name: part[chosen] for name, part in examples.items()}, rng)
        is_bare = ~evidence[:, 0, -2 - len(FRAME_FEATURES) : -2].any(dim=1)
        evidence += _JITTER * weights["spread"] * torch.randn(evidence.shape)
        optimizer.zero_grad()
        loss_of(*forward(weights, evidence, torch), batch, is_bare).backward()
        torch.nn.utils.clip_grad_norm_(list(weights.values()), 2)
        optimizer.step()
        schedule.step()
        if not step % (_STEPS // 5):
            report(weights, {name: part[FIRST_BY_THE_STAGES:staged] for name, part in examples.items()})
    return {name: weight.detach().numpy().astype(np.float16) for name, weight in weights.items()}


@torch.no_grad()
def report(weights: dict[str, torch.Tensor], held_out: dict[str, torch.Tensor]) -> None:
    evidence = functional.pad(held_out["evidence"], (0, 2))
    behind, harm = decibels_lost(forward(weights, evidence, torch)[0], held_out["powers"])
    median, tenth = np.percentile(behind, (50, 90))
    print(f"dB behind: median {median:.2f}, worst tenth {tenth:.2f}; made worse: {(harm > 0.3).float().mean():.1%}")


if __name__ == "__main__":
    made = simulated(Path(sys.argv[1]))
    fits = [fitted(made, seed) for seed in range(_FITS)]
    np.savez_compressed(WEIGHTS_FILE, **{name: np.array([fit[name] for fit in fits]) for name in fits[0]})
