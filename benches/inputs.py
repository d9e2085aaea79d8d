"""Inputs beyond the examples, made from seeds and from pictures that ship with scikit-image."""

import random
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from product import DATA
from scipy import ndimage

Pixels = NDArray[Any]
NOISE_SYMBOLS = [chr(point) for point in range(32, 127)]


def load(path: Path) -> Pixels:
    picture = Image.open(path)
    return np.array(picture.convert("L") if picture.mode == "P" else picture)


def save(pixels: Pixels, name: str) -> Path:
    Image.fromarray(pixels).save(name, compress_level=1)
    return Path(name)


def psnr(squared_error: float, samples: int) -> float:
    return float(10 * np.log10(255**2 * samples / max(squared_error, 1)))


def squared_error(clean: Pixels, other: Pixels) -> float:
    return float(((np.rint(other).clip(0, 255) - clean.astype(float)) ** 2).sum())


def unseen_photographs() -> dict[str, Pixels]:
    """Nothing was trained or tuned on these."""
    return {
        "hubble": skimage.data.hubble_deep_field()[300:556, 400:656],
        "grass": skimage.data.grass()[:256, :256],
        "handwriting": skimage.data.text(),
    }


def drawings() -> dict[str, Pixels]:
    curves = Image.new("1", (256, 256), 1)
    for ring in range(6):
        ImageDraw.Draw(curves).ellipse((9 + 19 * ring, 9 + 15 * ring, 246 - 17 * ring, 246 - 21 * ring), width=2 + ring)
    print_ = Image.new("1", (400, 200), 1)
    words = (DATA / "wilde.txt").read_text()
    lines = "\n".join(words[start : start + 36] for start in range(0, 288, 36))
    ImageDraw.Draw(print_).text((4, 2), lines, font=ImageFont.load_default(22))
    return {"rings": np.array(curves), "print": np.array(print_), "handwriting": skimage.data.text() > 100}


def large_photograph(width: int, height: int) -> Pixels:
    """The retina photograph, mirrored to any size, with a little noise so that no two tiles are alike."""
    middle = skimage.data.retina()[200:1200, 200:1200]
    pixels = np.pad(middle, ((0, max(height - 1000, 0)), (0, max(width - 1000, 0)), (0, 0)), "symmetric")
    return with_gaussian_noise(pixels[:height, :width], 2)


def with_gaussian_noise(clean: Pixels, sigma: float) -> Pixels:
    noise = sigma * np.random.default_rng(1).standard_normal(clean.shape, np.float32)
    return np.rint(clean + noise).clip(0, 255).astype(np.uint8)


def with_flips(clean: Pixels, share: float) -> Pixels:
    return clean ^ (np.random.default_rng(1).random(clean.shape) < share)


def with_edits(clean: str, share: float, symbols: list[str] = NOISE_SYMBOLS) -> str:
    """Substitutions, insertions and deletions, equally often."""
    chance = random.Random(1)

    def edited(symbol: str) -> str:
        other = chance.choice(symbols)
        return chance.choice([other, symbol + other, ""]) if chance.random() < share else symbol

    return "".join(map(edited, clean))


def novel() -> str:
    return (DATA / "wilde-side-novel.txt").read_text()


def endless_text(length: int, seed: int) -> str:
    """Words that follow each other as they do in the novel, for sizes that it does not reach."""
    words, chance = novel().split(" "), random.Random(seed)
    followers: dict[str, list[str]] = {}
    for word, follower in zip(words, words[1:] + words[:1], strict=True):
        followers.setdefault(word, []).append(follower)
    chain = [chance.choice(words)]
    for _ in range(length // 3):
        chain.append(chance.choice(followers[chain[-1]]))
    return " ".join(chain)[:length]


def write(text: str, name: str) -> Path:
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def as_a_sensor_sees(clean: Pixels) -> Pixels:
    """Adds the noise of counting photons behind a Bayer filter, after demosaicing and a tone curve."""
    light, chance = (clean / 255) ** 2.2, np.random.default_rng(1)
    noise = np.sqrt(light / 500 + 4e-5) * chance.standard_normal(light.shape)
    rows, columns = np.indices(clean.shape[:2]) % 2
    for channel, has_filter in enumerate([rows + columns == 0, rows + columns == 1, rows + columns == 2]):
        spread = np.outer([0.5, 1, 0.5], [0.5, 1, 0.5]) * (
            [[0, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 0]] if channel == 1 else 1
        )
        noise[..., channel] = ndimage.convolve(noise[..., channel] * has_filter, spread, mode="mirror")
    return np.rint(255 * (light + noise).clip(0, 1) ** (1 / 2.2)).astype(np.uint8)
