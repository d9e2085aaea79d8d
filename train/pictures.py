"""The training pictures: crops of the photographs in Debian's packages, varied as cameras vary them."""

import functools
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFilter

SIDE = 256
# Each package's copyright file names the photographers. The licences are CC0, CC BY, CC BY-SA, BSD, the GPL and the LGPL.
PHOTOGRAPHS = {
    "lomiri-wallpapers-16.04": "Bridge Dragonfly Picture_0B Picture_1A Wine aitzgorri free friends greentock life "
    "picosdeeuropa seeding sunset",
    "lomiri-wallpapers-20.04": "Kleiber",
    "mate-backgrounds": "Aqua Blinds Dune Elephants_5640 Garden GreenMeadow LadyBird RainDrops Storm TwoWings Wood "
    "YellowFlower",
    "plasma-workspace-wallpapers": "BytheWater ColdRipple ColorfulCups EveningGlow FallenLeaf Grey Kite OneStandsOut "
    "Path SafeLanding",
    "libjxl-testdata": "flower.png cvo9xd_keong_macan tmshre_riaphotographs_srgb8 u76c0g_bliznaca",
    "lxqt-themes": "Valendas after-the-rain appleflower flowers this-is-not-windows",
    "palapeli-data": "castle-maintenon cincinnati-bridge citrus-fruits european-honey-bee panther-chameleon",
    "tuxpaint-data": "burnt_bark cliff corn_maze lighthouse.jpg mossy_log mudstone ocean_waves redwoods_above rocks sheep "
    "wool_mill_machine",
}
# Buildings and furniture are rare among wallpapers, so these are drawn more often.
FAVOURED = [
    "Wine",
    "friends",
    "EveningGlow",
    "Picture_1A",
    "life",
    "picosdeeuropa",
    "castle-maintenon",
    "cincinnati-bridge",
]
# A photograph is reduced to a longer side in this range, which also removes the marks of its JPEG.
LONGER_SIDES = (480, 1500)
GREY_SHARE, NOISY_SHARE, GRAINY_SHARE, SOFT_COLOUR_SHARE, SHARPENED_SHARE = 0.1, 0.08, 0.5, 0.5, 0.4
# Lenses and scalers pass different frequencies.
CUT_OFF_SHARE = 0.35


def fetch(folder: Path) -> list[Path]:
    """The largest file of each photograph, as often as it is to be drawn."""
    paths = []
    for package, names in PHOTOGRAPHS.items():
        if not (folder / package).exists():
            subprocess.run(["apt-get", "download", package], cwd=folder, check=True)
            subprocess.run(
                ["dpkg-deb", "--extract", next(folder.glob(f"{package}_*.deb")), folder / package], check=True
            )
        pictures = (path for suffix in ("jpg", "png") for path in (folder / package).rglob(f"*.{suffix}"))
        files = sorted(pictures, key=lambda path: -path.stat().st_size)
        for name in names.split():
            paths += [next(path for path in files if f"/{name}" in str(path))] * (3 if name in FAVOURED else 1)
    return paths


@functools.cache
def load(path: Path) -> Image.Image:
    picture = Image.open(path).convert("RGB")
    return picture.reduce(max(1, max(picture.size) // 2000))


def crop(paths: list[Path], chance: np.random.Generator) -> NDArray[np.uint8]:
    """Rows, columns and channels."""
    picture = load(paths[chance.integers(len(paths))])
    span = SIDE * max(picture.size) / np.exp(chance.uniform(*np.log(LONGER_SIDES)))
    span = min(max(span, 1.5 * SIDE), *picture.size)
    left, top = (chance.uniform(0, length - span) for length in picture.size)
    piece = picture.resize((SIDE, SIDE), Image.Resampling.LANCZOS, (left, top, left + span, top + span))
    if chance.random() < SHARPENED_SHARE:
        piece = piece.filter(ImageFilter.UnsharpMask(1, int(chance.uniform(20, 90)), 0))
    samples = np.rot90(np.asarray(piece, np.float64), int(chance.integers(4)))[:, :: chance.choice([-1, 1])]
    samples = 255 * (samples / 255) ** chance.uniform(0.65, 1.2)
    if chance.random() < CUT_OFF_SHARE:
        frequencies = 2 * np.fft.rfftfreq(2 * SIDE)[:, None, None]
        response = (1 + chance.uniform(0, 1) * frequencies**2) / (1 + (frequencies / chance.uniform(0.6, 1)) ** 10)
        for _ in range(2):
            spectrum = np.fft.rfft(np.concatenate([samples, samples[::-1]]), axis=0)
            samples = np.fft.irfft(response * spectrum, axis=0)[:SIDE].swapaxes(0, 1)

    brightness = samples @ np.array([[0.299], [0.587], [0.114]])
    colour = (samples - brightness) * chance.uniform(0.4, 1.1)
    if chance.random() < SOFT_COLOUR_SHARE:
        for axis in (0, 1, 0, 1):
            padded = np.take(colour, np.clip(np.arange(-1, SIDE + 1), 0, SIDE - 1), axis).swapaxes(0, axis)
            colour = ((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4).swapaxes(0, axis)
    if chance.random() < GRAINY_SHARE:
        brightness = brightness + chance.normal(0, chance.uniform(0.5, 2.5), brightness.shape)
    samples = brightness if chance.random() < GREY_SHARE else brightness + colour
    if chance.random() < NOISY_SHARE:
        samples = samples + chance.normal(0, chance.uniform(3, 20), samples.shape)
    return np.ascontiguousarray(np.clip(np.rint(samples), 0, 255), np.uint8)
