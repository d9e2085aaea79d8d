"""Public sets from real instruments. Each is a folder in the one that RATEFRONT_SETS names."""

import subprocess
import wave
from pathlib import Path

import inputs
import numpy as np
from denoising import block_matching
from inputs import Pixels
from product import Table, call, files, run, timed, timed_call
from rapidfuzz.distance import Levenshtein
from repair import symspell

GAUSSIAN_SIGMA = 25
# BM3D assumes white noise, and needs a higher σ than the true one for a camera's.
COLOURED_SIGMA_FACTOR = 2
CLEAN_SETS = [
    "kodak",
    "camera",
    "phone",
    "jpeg",
    "microscope",
    "gaussian",
    "scans",
    "ocr",
    "speech",
    "fields",
    "datasets",
]
LANGUAGE_MODEL = "openai-community/gpt2"


def twin(noisy: Path, role: str = "") -> Path:
    return noisy.with_name(noisy.name.replace("-noisy", role))


def photograph_figures(path: Path) -> list[float]:
    noisy, clean = inputs.load(path), inputs.load(twin(path))
    true_sigma = (inputs.squared_error(clean, noisy) / clean.size) ** 0.5
    sigma = GAUSSIAN_SIGMA if path.parent.name == "gaussian" else COLOURED_SIGMA_FACTOR * true_sigma
    own_cpu = timed_call("denoise", path, "--out", "denoised.png")
    peers, peers_cpu = timed(block_matching, noisy, sigma)
    pictures = (noisy, inputs.load(Path("denoised.png")), peers)
    return [*(inputs.psnr(inputs.squared_error(clean, own), clean.size) for own in pictures), own_cpu, peers_cpu]


def photographs() -> Table:
    table: Table = [["Set", "Pictures", "Input", "`denoise`", "BM3D"]]
    for name in ("camera", "phone", "jpeg", "microscope", "gaussian"):
        paths = files(name, "*-noisy.*")
        noisy, own, peers, own_cpu, peers_cpu = np.mean([photograph_figures(path) for path in paths], axis=0)
        table.append(
            [name, len(paths), f"{noisy:.2f}", f"{own:.2f} ({own_cpu:.1f} s)", f"{peers:.2f} ({peers_cpu:.1f} s)"]
        )
    return table


def ocr() -> Table:
    table: Table = [
        ["Text", "Errors", "`denoise`", "With GPT-2", "SymSpell, same side text", "SymSpell, own dictionary"]
    ]
    for path in files("ocr", "*-noisy.txt"):
        noisy, clean, side = (own.read_text(encoding="utf-8") for own in (path, twin(path), twin(path, "-side")))
        errors, results = Levenshtein.distance(clean, noisy), []
        for flags in ([], ["--language-model", LANGUAGE_MODEL]):
            call("denoise", path, "--side", twin(path, "-side"), *flags, "--out", "denoised.txt")
            results.append(Levenshtein.distance(clean, Path("denoised.txt").read_text(encoding="utf-8")))
        results += [symspell(clean, noisy, words) for words in (side, None)]
        table.append([twin(path).stem, errors, *(f"{1 - left / errors:.0%}" for left in results)])
    return table


def picked_bytes(folder: Path, *limit: object) -> int:
    call("pick", folder, *limit, "--out", "picked.rf")
    return Path("picked.rf").stat().st_size


def samples(path: Path) -> Pixels:
    with wave.open(str(path)) as sound:
        return np.frombuffer(sound.readframes(sound.getnframes()), "<i2").astype(float)


def scale_invariant_sdr(clean: Pixels, other: Pixels) -> float:
    cosine_squared = (clean @ other) ** 2 / (clean @ clean) / (other @ other)
    return float(10 * np.log10(cosine_squared / (1 - cosine_squared)))


def speech() -> Table:
    names, rows = [], []
    for path in files("speech", "*-noisy.wav"):
        call("denoise", path, "--out", "denoised.wav")
        names.append(twin(path).stem)
        rows.append([scale_invariant_sdr(samples(twin(path)), samples(own)) for own in (path, Path("denoised.wav"))])
    table: Table = [["Clip", "Input", "`denoise`"]]
    for name, ratios in zip([*names, "Mean"], [*rows, np.mean(rows, axis=0)], strict=True):
        table.append([name, *(f"{ratio:.1f}" for ratio in ratios)])
    return table


def clean_files() -> Table:
    table: Table = [["Set", "Files", "Changed", "Which"]]
    for name in CLEAN_SETS:
        paths = [path for path in files(name, "*.*") if not path.stem.endswith(("-noisy", "-side"))]
        paths, changed = [path for path in paths if path.suffix != ".json"], []
        for path in paths:
            call("denoise", path, "--out", result := Path("result").with_suffix(path.suffix))
            if result.read_bytes() != path.read_bytes():
                changed.append(path.stem)
        table.append([name, len(paths), len(changed), ", ".join(changed)])
    return table


def djvu(page: Pixels, *flags: str) -> tuple[int, int]:
    """The bytes of its file, and the pixels that it gets wrong."""
    subprocess.run(["cjb2", *flags, inputs.save(page, "page.pbm"), "page.djvu"], check=True)
    subprocess.run(["ddjvu", "-format=pbm", "page.djvu", "back.pbm"], check=True)
    return Path("page.djvu").stat().st_size, int((inputs.load(Path("back.pbm")) != page).sum())


def pages() -> Table:
    table: Table = [["Page", "Without loss", "DjVu", "Wrong pixels", "With that loss", "DjVu, `-lossy`"]]
    for path in files("scans", "*.png"):
        page, ours = inputs.load(path) > 0, run(path, "--time", 20)
        (exact_bytes, _), (lossy_bytes, errors) = djvu(page), djvu(page, "-lossy")
        own_exact, own_lossy = (picked_bytes(ours.folder, "--distortion", most) for most in (0, errors))
        table.append([path.stem, *(f"{count:,}" for count in (own_exact, exact_bytes, errors, own_lossy, lossy_bytes))])
    return table
