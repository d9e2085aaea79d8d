"""Inputs with labels or a mask, and the package among other processes."""

import multiprocessing
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import ratefront
import xarray as xr
from conftest import REPOSITORY

RANDOM = np.random.default_rng(0)
CLEAN = 50 * np.sin(np.add.outer(np.arange(64) / 9, np.arange(80) / 7))
NOISY = CLEAN + RANDOM.normal(0, 5, CLEAN.shape)
WAVES = np.sin(np.arange(2000)[:, None] / [40, 90]) * [1e-6, 1e6]
SERIES = WAVES + RANDOM.normal(0, 0.2, WAVES.shape) * [1e-6, 1e6]


def is_cleaner(result, noisy, clean):
    return np.all(np.std(result - clean, 0) < 0.6 * np.std(noisy - clean, 0))


def test_a_data_array_keeps_its_labels():
    given = xr.DataArray(NOISY.astype("f4"), {"y": np.arange(64) / 2}, ("y", "x"), "tas", {"units": "K"})
    result = ratefront.denoise(given)
    xr.testing.assert_identical(result, given.copy(data=ratefront.denoise(given.values)))
    assert is_cleaner(result.values.ravel(), NOISY.ravel(), CLEAN.ravel())


def test_the_smooth_detail_of_a_packed_data_array_is_no_noise(cluster):
    white = np.random.default_rng(5).random((130, 130))
    smooth = sum(white[down : down + 128, across : across + 128] for down in range(3) for across in range(3))
    packed = np.rint(10 * smooth + np.add.outer(np.arange(128), np.arange(128))).astype("i2")
    assert not np.array_equal(ratefront.denoise(packed), packed)
    assert np.array_equal(ratefront.denoise(xr.DataArray(packed)), packed)
    assert np.array_equal(ratefront.search(xr.DataArray(packed), time=1).denoised, packed)
    cluster.spawn("worker", "--islands", "1")
    client = ratefront.Client(cluster.address, cluster.token)
    assert np.array_equal(client.start(xr.DataArray(packed), time=1).wait().denoised, packed)


@pytest.mark.parametrize("dtype", ["f8", "i2"])
def test_a_masked_array_keeps_its_mask_and_what_is_under_it(dtype):
    given = np.ma.masked_equal(np.where(CLEAN > 45, -999, NOISY).astype(dtype), -999)
    result, shown = ratefront.denoise(given), ~given.mask
    assert (result.dtype, result.fill_value) == (given.dtype, -999) and np.array_equal(result.mask, given.mask)
    assert (result.data[given.mask] == -999).all() and is_cleaner(result.data[shown], NOISY[shown], CLEAN[shown])


def test_a_frame_changes_only_in_its_measured_or_named_columns():
    frame = pd.DataFrame(
        {"a": SERIES[:, 0], "b": SERIES[:, 1].astype("f4"), "site": "north", "id": np.arange(2000) + 2**60}
    )
    frame.index = pd.date_range("2000", periods=2000, freq="h", name="time")
    frame.loc[frame.index[5], "a"] = np.nan
    for columns, changed in [(["a", "b"], ["a", "b"]), (["b"], ["b"]), (None, ["a", "b"])]:
        result = ratefront.denoise(frame, columns=columns)
        pd.testing.assert_frame_equal(result.drop(columns=changed), frame.drop(columns=changed), check_exact=True)
        assert result.dtypes.equals(frame.dtypes) and result.isna().equals(frame.isna())
        assert is_cleaner(result[changed].to_numpy()[9:], frame[changed].to_numpy()[9:], WAVES[9:, -len(changed) :])
    pd.testing.assert_series_equal(ratefront.denoise(frame.b), ratefront.denoise(frame, columns="b").b)
    assert ratefront.search(frame, columns=["a"], evaluations=5).pick(psnr=20).site.equals(frame.site)
    with pytest.raises(ValueError, match="no column 'c'"):
        ratefront.denoise(frame, columns=["c"])


def test_a_frame_of_specimens_is_left():
    frame = pd.DataFrame({"species": RANDOM.choice(["a", "b"], 300), "length": RANDOM.normal(5, 1, 300).round(1)})
    with pytest.warns(UserWarning, match="columns="):
        assert ratefront.denoise(frame).equals(frame)


def test_a_few_columns_are_series_and_a_fourth_axis_is_channels():
    assert is_cleaner(ratefront.denoise(SERIES), SERIES, WAVES)
    stack = np.broadcast_to(CLEAN, (2, 5, 64, 80))
    noisy = stack + RANDOM.normal(0, 5, stack.shape)
    assert is_cleaner(ratefront.denoise(noisy).ravel(), noisy.ravel(), stack.ravel())


def test_a_files_name_is_not_taken_for_a_text():
    with pytest.raises(ValueError, match="pathlib.Path"):
        ratefront.denoise(str(REPOSITORY / "examples/data/wilde.txt"))


def test_an_outcome_is_pickled_whole():
    outcome = ratefront.search(xr.DataArray(NOISY, dims=("y", "x")), evaluations=30)
    again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(outcome))))
    assert list(again.front["id"]) == list(outcome.front["id"]) and again.noise == outcome.noise
    xr.testing.assert_identical(again.pick(psnr=30), outcome.pick(psnr=30))
    xr.testing.assert_allclose(again.denoised, outcome.denoised)


def test_a_progress_function_is_called_and_may_end_the_work():
    told = []
    ratefront.denoise(NOISY, progress=told.append)
    assert told[-1].share > 0
    with pytest.raises(ZeroDivisionError):
        ratefront.search(NOISY, time=60, progress=lambda _: 1 // 0)


def work(_):
    outcome = ratefront.search("to be or not to be", side="that is the question " * 9, evaluations=20)
    assert outcome.pick(distortion=0) == "to be or not to be"
    return ratefront.denoise(NOISY), ratefront.decompress(ratefront.compress(np.arange(1 << 21).astype("u1") // 64))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_works_as_its_parent_did():
    expected = work(None)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        for result in pool.map_async(work, range(2)).get(120):
            assert all(map(np.array_equal, result, expected))


def test_numpy_is_all_that_it_imports():
    script = (
        "import sys, numpy, ratefront; ratefront.decompress(ratefront.compress(numpy.ones(9))); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"xarray", "pandas", "dask", "zarr", "numcodecs", "typing_extensions"} & set(modules)
