"""Public sets from real instruments. Each is a folder in the one that RATEFRONT_SETS names."""

import itertools
import subprocess
import wave
from pathlib import Path

import hdf5plugin
import inputs
import numpy as np
from datasets import peer_file
from denoising import best_median, block_matching, discrete_universal
from inputs import Pixels
from product import Table, call, files, run, timed, timed_call
from rapidfuzz.distance import Levenshtein
from repair import symspell

GAUSSIAN_SIGMA = 25
FLIP_SHARES = (0.002, 0.05)
# BM3D assumes white noise, and needs a higher σ than the true one for a camera's.
COLOURED_SIGMA_FACTOR = 2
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
            cpu = timed_call("denoise", path, "--side", twin(path, "-side"), *flags, "--out", "denoised.txt")
            results.append((Levenshtein.distance(clean, Path("denoised.txt").read_text(encoding="utf-8")), cpu))
        results += [timed(symspell, clean, noisy, words) for words in (side, None)]
        table.append([twin(path).stem, errors, *(f"{1 - left / errors:.0%} ({cpu:.0f} s)" for left, cpu in results)])
    return table


def picked_bytes(folder: Path, *limit: object) -> int:
    call("pick", folder, *limit, "--out", "picked.rf")
    return Path("picked.rf").stat().st_size


def fields() -> Table:
    table: Table = [["Field", "Bound ÷ range", "ratefront", "SZ3", "SPERR", "Our largest error ÷ bound"]]
    for path in files("fields", "*.npy"):
        values, ours = np.load(path), run(path, "--as", "array", "--time", 60)
        for share in (1e-2, 1e-3, 1e-4):
            bound = share * float(np.ptp(values))
            own_bytes = picked_bytes(ours.folder, "--max-error", bound)
            call("unpack", "picked.rf", "--out", "picked.npy")
            error = np.abs(np.load("picked.npy").astype(float) - values).max()
            peers = (hdf5plugin.SZ3(absolute=bound), hdf5plugin.Sperr(absolute=bound, swap=True))
            sizes = [own_bytes, *(peer_file(values, peer)[1] for peer in peers)]
            table.append([path.stem, share, *(f"{size:,}" for size in sizes), f"{error / bound:.3f}"])
    return table


def samples(path: Path) -> Pixels:
    with wave.open(str(path)) as sound:
        return np.frombuffer(sound.readframes(sound.getnframes()), "<i2").astype(float)


def scale_invariant_sdr(clean: Pixels, other: Pixels) -> float:
    cosine_squared = (clean @ other) ** 2 / (clean @ clean) / (other @ other)
    return float(10 * np.log10(cosine_squared / (1 - cosine_squared)))


def speech() -> Table:
    table: Table = [["Clip", "Input", "`denoise`"]]
    for path in files("speech", "*-noisy.wav"):
        call("denoise", path, "--out", "denoised.wav")
        ratios = (scale_invariant_sdr(samples(twin(path)), samples(own)) for own in (path, Path("denoised.wav")))
        table.append([twin(path).stem, *(f"{ratio:.1f}" for ratio in ratios)])
    return table


def djvu(page: Pixels, *flags: str) -> tuple[int, int]:
    """The bytes of its file, and the pixels that it gets wrong."""
    subprocess.run(["cjb2", *flags, inputs.save(page, "page.pbm"), "page.djvu"], check=True)
    subprocess.run(["ddjvu", "-format=pbm", "page.djvu", "back.pbm"], check=True)
    return Path("page.djvu").stat().st_size, int((inputs.load(Path("back.pbm")) != page).sum())


def speckled_pages() -> Table:
    table: Table = [["Page", "Flipped", "Input", "`denoised`", "DUDE", "Median filter"]]
    for path, share in itertools.product(files("scans", "*.png"), FLIP_SHARES):
        clean = inputs.load(path) > 0
        noisy = inputs.with_flips(clean, share)
        ours = inputs.load(run(inputs.save(noisy, "x.png"), "--time", 10).folder / "denoised.png") > 0
        errors = [int((page != clean).sum()) for page in (noisy, ours, discrete_universal(noisy, share))]
        table.append([path.stem, f"{share:.1%}", *(f"{count:,}" for count in (*errors, best_median(clean, noisy)))])
    return table


def pages() -> Table:
    table: Table = [["Page", "Without loss", "DjVu", "Wrong pixels", "With that loss", "DjVu, `-lossy`"]]
    for path in files("scans", "*.png"):
        page, ours = inputs.load(path) > 0, run(path, "--time", 20)
        (exact_bytes, _), (lossy_bytes, errors) = djvu(page), djvu(page, "-lossy")
        own_exact, own_lossy = (picked_bytes(ours.folder, "--distortion", most) for most in (0, errors))
        table.append([path.stem, *(f"{count:,}" for count in (own_exact, exact_bytes, errors, own_lossy, lossy_bytes))])
    return table
