"""Noisy pictures. The clean ones are read only after each search, to score it."""

import itertools
from pathlib import Path

import bm3d
import inputs
import maxflow
import numpy as np
from inputs import Pixels
from product import DATA, Table, run, timed, timed_call
from scipy import ndimage
from skimage import restoration


def example_pair(name: str) -> tuple[Pixels, Pixels]:
    return inputs.load(DATA / f"{name}.png"), inputs.load(DATA / f"{name}-noisy.png")


def block_matching(noisy: Pixels, sigma: float) -> Pixels:
    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    return 255 * (bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d)(noisy / 255, sigma / 255, profile)


def photographs() -> Table:
    cases = [
        ("cat", *example_pair("cat"), 8, 2.5),
        ("camera", *example_pair("camera"), 20, 5),
    ]
    for (name, clean), sigma in zip(inputs.unseen_photographs().items(), (12, 25, 10), strict=True):
        cases.append((f"{name} †", clean, inputs.with_gaussian_noise(clean, sigma), sigma, 5))
    table: Table = [
        [
            "Image",
            "σ (estimated)",
            "`--time`",
            "Input",
            "MSS",
            "`denoised`",
            "With no search",
            "BM3D",
            "Non-local means",
        ]
    ]
    for name, clean, noisy, sigma, time in cases:

        def score(other: Pixels, cpu: float = 0, clean: Pixels = clean) -> str:
            return f"{inputs.psnr(inputs.squared_error(clean, other), clean.size):.2f}" + (
                f" ({cpu:.1f} s)" if cpu else ""
            )

        ours = run(inputs.save(noisy, "x.png"), "--time", time)
        unsearched_cpu = timed_call("denoise", "x.png", "--out", "unsearched.png")
        channels = {"channel_axis": 2} if noisy.ndim == 3 else {}
        guess = float(restoration.estimate_sigma(noisy.astype(float), average_sigmas=bool(channels), **channels))
        means = timed(restoration.denoise_nl_means, noisy.astype(float), 5, 6, h=0.6 * guess, sigma=guess, **channels)
        table.append(
            [
                name,
                f"{sigma} ({ours.summary['noise']['sigma'] or 0:.1f})",
                f"{time} s",
                score(noisy),
                score(inputs.load(ours.folder / "mss.png")),
                score(inputs.load(ours.folder / "denoised.png"), ours.cpu_seconds),
                score(inputs.load(Path("unsearched.png")), unsearched_cpu),
                score(*timed(block_matching, noisy, guess)),
                score(*means),
            ]
        )
    return table


def graph_cut(noisy: Pixels, straight: float, diagonal_share: float) -> Pixels:
    """The likeliest picture if a flip costs 1, and unlike neighbours `straight`, or a share of that on a diagonal."""
    graph = maxflow.GraphFloat()
    pixels = graph.add_grid_nodes(noisy.shape)
    later_neighbours = np.array([[0, 0, 0], [0, 0, 1], [diagonal_share, 1, diagonal_share]])
    graph.add_grid_edges(pixels, straight, later_neighbours, symmetric=True)
    graph.add_grid_tedges(pixels, 1.0 - noisy, 1.0 * noisy)
    graph.maxflow()
    return graph.get_grid_segments(pixels)


def best_graph_cut(clean: Pixels, noisy: Pixels) -> int:
    settings = itertools.product(np.geomspace(0.15, 3, 24), (0, 0.5**0.5, 1))
    return min(int((graph_cut(noisy, *setting) != clean).sum()) for setting in settings)


def best_median(clean: Pixels, noisy: Pixels) -> int:
    return min(int((ndimage.median_filter(noisy, size, mode="mirror") != clean).sum()) for size in (3, 5))


def discrete_universal(noisy: Pixels, flip_share: float) -> Pixels:
    """The DUDE of Weissman et al. (2005), with a pixel's twelve nearest neighbours as its context."""
    steps = [(down, across) for down in range(-2, 3) for across in range(-2, 3) if 0 < down**2 + across**2 <= 4]
    contexts = np.zeros(noisy.shape, int)
    for step in steps:
        contexts = 2 * contexts + np.roll(noisy, step, (0, 1))
    counts = np.bincount((2 * contexts + noisy).ravel(), minlength=2 << len(steps))
    own, other = counts[2 * contexts + noisy], counts[2 * contexts + ~noisy]
    return noisy ^ (own < 2 * flip_share * (1 - flip_share) * (own + other))


def bilevel() -> Table:
    cases = [("cross", *example_pair("cross"), 1), ("horse", *example_pair("horse"), 5)]
    cases += [(name, clean, inputs.with_flips(clean, 0.08), 5) for name, clean in inputs.drawings().items()]
    table: Table = [
        ["Image", "`--time`", "Models", "Memory", "Input", "MSS", "`denoised`", "Graph cut", "Median filter"]
    ]
    for name, clean, noisy, time in cases:
        ours = run(inputs.save(noisy, "x.png"), "--time", time)
        mss, denoised = (
            ((inputs.load(ours.folder / f"{file}.png") > 0) != clean).sum() for file in ("mss", "denoised")
        )
        peers = [timed(peer, clean, noisy) for peer in (best_graph_cut, best_median)]
        table.append(
            [
                name,
                f"{time} s",
                ours.summary["models"],
                f"{ours.megabytes:.0f} MB",
                (noisy != clean).sum(),
                mss,
                f"{denoised} ({ours.cpu_seconds:.1f} s)",
                *(f"{errors} ({cpu:.2f} s)" for errors, cpu in peers),
            ]
        )
    return table
