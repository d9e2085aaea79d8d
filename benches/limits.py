"""Fronts beside the best that is known: Cool-chic's published points, and Shannon's curves."""

import math
import statistics
from itertools import combinations, pairwise
from pathlib import Path

import inputs
import numpy as np
from curves import Curve, quality_at
from product import Table, files, run

# Bits a pixel and dB, from results/v5.0/image-kodak.tsv in Orange-OpenSource/Cool-Chic on GitHub.
COOL_CHIC: dict[str, Curve] = {
    "kodim01": [(0.0933, 24.664), (0.3242, 28.165), (0.7719, 32.348), (1.2444, 35.831), (2.0837, 40.755)],
    "kodim13": [(0.1715, 22.805), (0.5410, 26.808), (1.1956, 31.118), (1.8076, 34.860), (2.8760, 40.040)],
    "kodim19": [(0.0734, 27.811), (0.1643, 30.493), (0.4207, 33.995), (0.7074, 36.796), (1.3255, 40.743)],
    "kodim23": [(0.0594, 30.759), (0.1145, 34.135), (0.2235, 37.344), (0.3534, 39.347), (0.6457, 42.132)],
}
# In bits a pixel.
LOWEST_USUAL_RATE, HIGHEST_USUAL_RATE = 0.1, 3
# A dent is measured under chords whose ends differ in rate by less than this factor.
LONGEST_CHORD = 1.65

NOISE_SECONDS = 5
NOISE_SHAPE = (64, 64)
WRONG_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4)
GAUSSIAN_SIGMA = 20
GAUSSIAN_RATES = np.array([0.25, 0.5, 1, 2])


def lossy_curve(source: Path, seconds: float) -> Curve:
    """In bits a pixel and dB."""
    pixels = inputs.load(source)
    area = pixels.shape[0] * pixels.shape[1]
    front = run(source, "--time", seconds).front()
    return [(bits / area, inputs.psnr(distance**2, pixels.size)) for bits, distance in front if distance]


def deepest_dent(curve: Curve) -> float:
    depths = (
        np.interp(rate, (left[0], right[0]), (left[1], right[1])) - decibels
        for left, (rate, decibels), right in combinations(curve, 3)
        if right[0] < LONGEST_CHORD * left[0]
    )
    return float(max(0.0, *depths))


def kodak_figures(source: Path, seconds: float) -> list[float]:
    """It interpolates along straight lines in the rate, which lie under a true curve, so a sparse front gains nothing."""
    curve = lossy_curve(source, seconds)
    rates, decibels = np.transpose(COOL_CHIC[source.stem])
    usual = [point for point in curve if LOWEST_USUAL_RATE <= point[0] <= HIGHEST_USUAL_RATE]
    steps = [right[1] - left[1] for left, right in pairwise(curve) if right[0] > HIGHEST_USUAL_RATE]
    return [
        float(np.mean(np.interp(rates, *np.transpose(curve)) - decibels)),
        len(usual),
        deepest_dent(usual),
        max(steps),
    ]


def against_cool_chic(budgets: list[float], names: list[str]) -> Table:
    table: Table = [["`--time`", *names, "Mean", "Models", "Dent", "The widest step"]]
    sources = [files("kodak", f"{name}.png")[0] for name in names]
    for seconds in budgets:
        gaps, models, dents, steps = np.transpose([kodak_figures(source, seconds) for source in sources])
        evenness = [f"{models.mean():.0f}", f"{dents.mean():.2f} dB", f"{steps.max():.1f} dB"]
        table.append([f"{seconds} s", *(f"{gap:+.2f}" for gap in (*gaps, gaps.mean())), *evenness])
    return table


def excess_on_coin_flips(seconds: float) -> float:
    """In bits a pixel, over what it takes to name one of the balls that cover all pictures."""
    flips = np.random.default_rng(1).random(NOISE_SHAPE) < 0.5
    front = run(inputs.save(flips, "flips.png"), "--time", seconds).front()

    def excess_bits(most_wrong: int) -> float:
        ball = sum(math.comb(flips.size, wrong) for wrong in range(most_wrong + 1))
        return min(bits for bits, wrong in front if wrong <= most_wrong) - (flips.size - math.log2(ball))

    return statistics.mean(excess_bits(round(share * flips.size)) for share in WRONG_SHARES) / flips.size


def excess_on_gaussian_noise(seconds: float) -> float:
    """In dB."""
    noise = inputs.with_gaussian_noise(np.full(NOISE_SHAPE, 128), GAUSSIAN_SIGMA)
    curve = lossy_curve(inputs.save(noise, "noise.png"), seconds)
    shannons = 10 * np.log10(255**2 * 4**GAUSSIAN_RATES / noise.var())
    return float(np.mean(shannons - quality_at(curve, GAUSSIAN_RATES)))


def against_shannon() -> Table:
    flips, gaussian = excess_on_coin_flips(NOISE_SECONDS), excess_on_gaussian_noise(NOISE_SECONDS)
    return [["Coin flips, in bits a pixel", "Gaussian, in dB"], [f"{flips:.3f}", f"{gaussian:.2f}"]]
