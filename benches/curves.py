"""The front of a clean photograph, beside AVIF, JPEG XL and JPEG 2000. Containers are not counted."""

import io
import json
import subprocess
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import imagecodecs
import inputs
import numpy as np
from inputs import Pixels
from matplotlib.figure import Figure
from PIL import Image
from product import BUILT, DATA, REPOSITORY, Table, run, timed

BITS_PER_PIXEL = np.array([0.25, 0.5, 1, 2])
AVIF_QUALITIES = (0, 6, 13, 21, 30, 40, 50, 60, 70, 79, 87, 94)

Curve = list[tuple[float, float]]  # bits, and PSNR in dB
Sweep = Iterator[tuple[int, Pixels]]  # bytes, and what they decode to


def encode(pixels: Pixels, file_format: str, **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, file_format, **options)
    return file.getvalue()


def decode(file: bytes, like: Pixels) -> Pixels:
    return np.array(Image.open(io.BytesIO(file)).convert("RGB" if like.ndim == 3 else "L"))


def encode_avif(pixels: Pixels, quality: int) -> bytes:
    chroma = "4:4:4" if pixels.ndim == 3 else "4:0:0"
    return encode(
        pixels, "AVIF", quality=quality, speed=2, max_threads=1, subsampling=chroma, advanced={"tune": "psnr"}
    )


def avif_point(file: bytes, like: Pixels) -> tuple[int, Pixels]:
    return len(file.partition(b"mdat")[2]), decode(file, like)


def avif(pixels: Pixels) -> Sweep:
    return (avif_point(encode_avif(pixels, quality), pixels) for quality in AVIF_QUALITIES)


def jpeg_xl(pixels: Pixels) -> Sweep:
    for distance in np.geomspace(0.1, 25, 14):
        file = imagecodecs.jpegxl_encode(pixels, distance=distance, effort=8, usecontainer=False, numthreads=1)
        yield len(file), imagecodecs.jpegxl_decode(file, numthreads=1)


def jpeg_2000(pixels: Pixels) -> Sweep:
    fixed = {"no_jp2": True, "irreversible": True, "mct": int(pixels.ndim == 3), "quality_mode": "dB"}
    for decibels in range(14, 53):
        for resolutions in range(3, 7):
            file = encode(pixels, "JPEG2000", num_resolutions=resolutions, quality_layers=[decibels], **fixed)
            comment = file.index(b"\xff\x64") + 2
            yield len(file) - 2 - int.from_bytes(file[comment : comment + 2]), decode(file, pixels)


CODECS: dict[str, Callable[[Pixels], Sweep]] = {"AVIF": avif, "JPEG XL": jpeg_xl, "JPEG 2000": jpeg_2000}


def best_points(pixels: Pixels, sweep: Sweep) -> Curve:
    curve: Curve = []
    points = ((8 * size, inputs.psnr(inputs.squared_error(pixels, other), pixels.size)) for size, other in sweep)
    for bits, decibels in sorted(points):
        if not curve or decibels > curve[-1][1]:
            curve.append((bits, decibels))
    return curve


def quality_at(curve: Sequence[tuple[float, float]], bits: Any) -> Any:
    """NaN outside the curve."""
    rates, decibels = np.transpose(curve)
    return np.interp(np.log(bits), np.log(rates), decibels, left=np.nan, right=np.nan)


def against_codecs() -> Table:
    cases = [
        (name, inputs.load(DATA / f"{name}.png"), time)
        for name, time in [("cat", 2.5), ("camera", 15), ("astronaut", 15)]
    ]
    cases += [(f"{name} †", pixels, 15) for name, pixels in inputs.unseen_photographs().items()]
    table: Table = [
        [
            "Image",
            "`--time`",
            "CPU",
            "Models",
            *(f"dB above {name} (its CPU)" for name in CODECS),
            "Lossless bits a pixel (JPEG XL's)",
        ]
    ]
    figure = Figure(figsize=(10, 6), layout="constrained")
    for (name, pixels, time), axes in zip(cases, figure.subplots(2, 3).flat, strict=True):
        ours, area = run(inputs.save(pixels, "x.png"), "--time", time), pixels.shape[0] * pixels.shape[1]
        curves = {"ratefront": [(bits, inputs.psnr(distance**2, pixels.size)) for bits, distance in ours.front()[:-1]]}
        row: list[object] = [name, f"{time} s", f"{ours.cpu_seconds:.0f} s", ours.summary["models"]]
        for codec, sweep in CODECS.items():
            curves[codec], cpu = timed(best_points, pixels, sweep(pixels))
            gaps = quality_at(curves["ratefront"], BITS_PER_PIXEL * area) - quality_at(
                curves[codec], BITS_PER_PIXEL * area
            )
            row.append(f"{np.nanmean(gaps):+.2f} ({cpu:.1f} s)")
        lossless = 8 * len(imagecodecs.jpegxl_encode(pixels, lossless=True, effort=9, usecontainer=False))
        table.append([*row, f"{ours.front()[-1][0] / area:.2f} ({lossless / area:.2f})"])
        for label, curve in curves.items():
            axes.plot(
                *np.transpose([(bits / area, decibels) for bits, decibels in curve if bits < 2.5 * area]), label=label
            )
        axes.set(title=name, xlabel="bits a pixel", ylabel="PSNR (dB)", xlim=(0, 2))
    figure.axes[0].legend()
    figure.savefig(REPOSITORY / "docs/pictures/curves.png", dpi=90)
    return table


def single_points() -> Table:
    pixels = inputs.load(DATA / "camera.png")
    files = [timed(encode_avif, pixels, quality) for quality in AVIF_QUALITIES]
    points = [avif_point(file, pixels) for file, _ in files]
    curve, costs = (
        best_points(pixels, iter(points)),
        [(8 * size, cpu) for (size, _), (_, cpu) in zip(points, files, strict=True)],
    )
    lines = subprocess.run([BUILT / "points"], capture_output=True, text=True, check=True).stdout.splitlines()
    rows: dict[str, list[object]] = {}
    for point in map(json.loads, lines):
        gap = inputs.psnr(point["squared_error"], pixels.size) - quality_at(curve, point["bits"])
        share = point["seconds"] / quality_at(costs, point["bits"])
        rows.setdefault(f"`{point['code']}`, effort {point['effort']}", []).append(f"{gap:+.2f} dB, {share:.2f}×")
    avifs = [f"{cpu:.2f} s" for cpu in quality_at(costs, BITS_PER_PIXEL * pixels.size)]
    heads = ["Bits a pixel, about", *(f"{rate:g}" for rate in BITS_PER_PIXEL)]
    return [[*heads], ["libavif's CPU", *avifs], *([name, *cells] for name, cells in rows.items())]
