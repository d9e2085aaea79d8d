"""Noisy drawings, and the peers of the denoisers. The clean ones are read only after each search, to score it."""

import itertools

import bm3d
import inputs
import maxflow
import numpy as np
from inputs import Pixels
from product import DATA, Table, run, timed
from scipy import ndimage


def example_pair(name: str) -> tuple[Pixels, Pixels]:
    return inputs.load(DATA / f"{name}.png"), inputs.load(DATA / f"{name}-noisy.png")


def block_matching(noisy: Pixels, sigma: float) -> Pixels:
    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    return 255 * (bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d)(noisy / 255, sigma / 255, profile)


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
