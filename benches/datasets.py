"""`compress` on climate variables, beside SZ3, SPERR, bit rounding and pcodec."""

import io
from collections.abc import Iterator
from pathlib import Path

import h5py
import hdf5plugin
import netCDF4
import numcodecs
import numpy as np
from numpy.typing import NDArray
from pcodec import ChunkConfig, standalone
from product import Table, call, files, timed, timed_call

Values = NDArray[np.float32]

VARIABLES = {
    "era5_1995-07-14T12.nc": "t2m_C",
    "fice.nc": "fice",
    "nc4uvt.nc": "U",
    "pop.nc": "t",
    "pre.8912.mon.nc": "pre",
    "tas_rectilinear_grid_2D.nc": "tas",
}
SHARES = (1e-2, 1e-3, 1e-4)
# The fewest bits of a fraction that keep a value within 1% of itself.
KEPT_BITS = 6
SPEED_RUNS = 5


def variables() -> Iterator[tuple[str, Values]]:
    for file, name in VARIABLES.items():
        with netCDF4.Dataset(files("datasets", file)[0]) as dataset:
            yield name, np.squeeze(np.ma.filled(dataset[name][:].astype(np.float32), np.nan))


def own_bytes(values: Values, allowed: float | Values, *flags: object) -> int:
    """The size of the archive, once it has been seen to keep the bound, the mask and the zeros."""
    np.save("values.npy", values)
    call("compress", "values.npy", "--out", "values.rf", *flags)
    call("unpack", "values.rf", "--out", "back.npy")
    back = np.load("back.npy").astype(float)
    assert np.array_equal(np.isnan(back), np.isnan(values))
    assert not (np.abs(back - values) > allowed).any()
    assert np.mean(values == 0) < 0.01 or not back[values == 0].any()
    return Path("values.rf").stat().st_size


def peer_file(values: Values, compression: h5py.filters.FilterRefBase) -> tuple[io.BytesIO, int]:
    store = io.BytesIO()
    with h5py.File(store, "w") as file:
        dataset = file.create_dataset("values", data=values, chunks=values.shape, **compression)
        file.flush()
        return store, int(dataset.id.get_storage_size())


def shuffled_bytes(values: Values) -> int:
    return len(numcodecs.Zstd(19).encode(numcodecs.Shuffle(values.itemsize).encode(np.ascontiguousarray(values))))


def bounded_shares(values: Values, *flags: object) -> list[float]:
    filled, shares = np.nan_to_num(values, nan=float(np.nanmean(values))), []
    for bound in (share * float(np.nanmax(values) - np.nanmin(values)) for share in SHARES):
        peers = [hdf5plugin.SZ3(absolute=bound), *(hdf5plugin.Sperr(absolute=bound, swap=it) for it in (False, True))]
        least = min(peer_file(filled, peer)[1] for peer in peers)
        shares.append(own_bytes(values, bound, "--max-error", bound, *flags) / least)
    return shares


def sizes() -> Table:
    names, rows = [], []
    for name, values in variables():
        rounded = numcodecs.BitRound(KEPT_BITS).encode(values.copy())
        exact = min(shuffled_bytes(values), len(standalone.simple_compress(values.ravel(), ChunkConfig())))
        names.append(f"`{name}`, {'×'.join(map(str, values.shape))}")
        rows.append(
            [
                *bounded_shares(values),
                float(np.mean(bounded_shares(values, "--time", 60))),
                own_bytes(values, np.abs(values) * np.float32(0.010001), "--relative-error", "1%")
                / shuffled_bytes(rounded),
                own_bytes(values, 0) / exact,
            ]
        )
    head = ["Variable", *(f"{100 * share:g}%" for share in SHARES), "Those with `--time 60`", "Relative, 1%", "Exact"]
    labelled = zip([*names, "Mean"], [*rows, np.mean(rows, axis=0)], strict=True)
    table: Table = [[*head]]
    for name, row in labelled:
        table.append([name, *(f"{share:.3f}" for share in row)])
    return table


def turbulence(*shape: int) -> Values:
    """A random field with Kolmogorov's spectrum, whose finest scales are damped."""
    deep, high, wide = np.fft.fftfreq(shape[0]), np.fft.fftfreq(shape[1]), np.fft.rfftfreq(shape[2])
    waves = np.sqrt(deep[:, None, None] ** 2 + high[:, None] ** 2 + wide**2).clip(1 / max(shape))
    noise = np.fft.rfftn(np.random.default_rng(0).standard_normal(shape, np.float32))
    field: Values = np.fft.irfftn(noise * waves ** (-11 / 6) * np.exp(-16 * waves**2)).astype(np.float32)
    return field


def read_back(store: io.BytesIO) -> None:
    with h5py.File(store) as file:
        file["values"][:]


def speed() -> Table:
    values = turbulence(128, 128, 128)
    bound = float(np.ptp(values)) / 1000
    size, own, peers = own_bytes(values, bound, "--max-error", bound), [], []
    for _ in range(SPEED_RUNS):
        compressing = timed_call("compress", "values.npy", "--out", "values.rf", "--max-error", bound)
        own.append([compressing, timed_call("unpack", "values.rf", "--out", "back.npy")])
        (store, peer_size), writing = timed(peer_file, values, hdf5plugin.Sperr(absolute=bound))
        peers.append([writing, timed(read_back, store)[1]])
    rows = [("ratefront", size, own), ("SPERR", peer_size, peers)]
    table: Table = [["", "Bytes", "Compressing", "Unpacking"]]
    for name, bytes_taken, times in rows:
        table.append([name, f"{bytes_taken:,}", *(f"{cpu:.2f} s" for cpu in np.median(times, axis=0))])
    return table
