"""`compress` and `decompress`, and archives in xarray, dask, numcodecs and Zarr."""

import pickle
import subprocess
import sys

import dask.array
import numcodecs
import numpy as np
import pandas as pd
import pytest
import ratefront
import xarray as xr
import zarr
from conftest import REPOSITORY
from PIL import Image

WEATHER = REPOSITORY / "tests/data/archives/weather.nc"
FIELD = np.sin(np.add.outer(np.arange(60) / 9, np.arange(70) / 7)) + np.random.default_rng(0).normal(0, 0.01, (60, 70))


def largest_error(given, back):
    given, back = np.asarray(given, float), np.asarray(back, float)
    assert np.array_equal(np.isnan(given), np.isnan(back))
    return np.nanmax(abs(given - back))


def without_history(dataset):
    return dataset.drop_attrs(deep=False).assign_attrs({k: v for k, v in dataset.attrs.items() if k != "history"})


@pytest.mark.parametrize(
    "array",
    [
        FIELD,
        FIELD.astype(">f4"),
        FIELD.astype("f2").T,
        (FIELD * 1e18).astype("i8")[::-2, ::3],
        (FIELD > 0).reshape(2, 3, 10, 7, 10),
        FIELD + 1j,
        np.array(["one", "süd"]),
        np.array([(1, 2.5)], [("a", "u1"), ("b", ">f8")]),
        np.arange("2000", "2003", dtype="M8[D]"),
        np.array(np.nan),
        np.zeros((0, 3)),
    ],
)
def test_with_no_bound_any_array_comes_back_to_the_bit(array):
    back = ratefront.decompress(ratefront.compress(array))
    assert (back.shape, back.dtype, back.tobytes()) == (array.shape, array.dtype, array.tobytes())
    assert back.flags.writeable


def test_a_bound_holds_and_progress_is_told():
    told = []
    blob = ratefront.compress(FIELD, max_error=0.05, progress=told.append)
    assert 0 < largest_error(FIELD, ratefront.decompress(blob)) <= 0.05 and len(blob) < FIELD.size / 4
    assert told[-1].share == 1 and "%" in told[-1].text
    assert (abs(ratefront.decompress(ratefront.compress(FIELD, relative_error="1%")) / FIELD - 1) <= 0.01).all()


@pytest.mark.parametrize("dtype", ["f4", "i4"])
def test_what_lies_under_a_mask_does_not_widen_the_range(dtype):
    array = np.ma.masked_greater(np.where(FIELD > 0.9, 5000 * FIELD, 100 * FIELD).astype(dtype), 100)
    array.fill_value = -7
    back = ratefront.decompress(ratefront.compress(array, max_error="1%"))
    assert np.array_equal(back.mask, array.mask) and (back.dtype, back.fill_value) == (array.dtype, array.fill_value)
    assert 0 < abs(back - array).max() <= np.ptp(array.compressed()) / 100


def test_files_and_a_searchs_models_decompress():
    picture, text = (REPOSITORY / "examples/data" / name for name in ("cat.png", "wilde.txt"))
    assert np.array_equal(ratefront.decompress(ratefront.compress(picture)), Image.open(picture))
    assert ratefront.decompress(ratefront.compress(text)) == text.read_bytes()
    table = REPOSITORY / "tests/data/arrays/table.csv"
    assert largest_error(pd.read_csv(table)[["heat", "wind"]], ratefront.decompress(ratefront.compress(table))) < 1e-9
    outcome = ratefront.search(FIELD, evaluations=20)
    assert np.array_equal(ratefront.decompress(outcome.model(psnr=40)), outcome.pick(psnr=40))


@pytest.mark.parametrize("options", [{}, {"group": "station"}, {"decode_cf": False}, {"drop_variables": "pr"}])
def test_xarray_makes_the_same_of_an_archive_as_of_its_file(options, tmp_path):
    assert ratefront.compress(WEATHER, out=tmp_path / "a.rf")["bytes"] == (tmp_path / "a.rf").stat().st_size
    with xr.open_dataset(WEATHER, **options) as given:
        back = xr.open_dataset(tmp_path / "a.rf", **options)
        xr.testing.assert_identical(without_history(back), without_history(given))
        assert {name: back[name].dtype for name in back} == {name: given[name].dtype for name in given}
    back.to_netcdf(tmp_path / "again.nc")


def test_xarray_objects_come_back_with_their_labels(tmp_path):
    given = xr.load_dataset(WEATHER).assign_coords(height=2.0, area=(("lat", "lon"), FIELD[:40, :48]))
    given = given.assign(
        is_warm=given.tas > 290, code=("site", np.array([b"ab", b"c", b""])), lag=given.time - given.time[0]
    )
    # Its file's packing no longer fits it.
    given["wind"] = xr.load_dataset(WEATHER, group="station").wind
    given["wind"].values *= 1000 * np.pi
    xr.testing.assert_identical(
        without_history(ratefront.decompress(ratefront.compress(given))), without_history(given)
    )

    ratefront.compress(given.chunk(time=1), out=str(tmp_path / "a.rf"), max_error={"tas": 0.05})
    back = xr.open_dataset(tmp_path / "a.rf")
    assert 0 < largest_error(given.tas, back.tas) <= 0.05
    xr.testing.assert_identical(without_history(back.drop_vars("tas")), without_history(given.drop_vars("tas")))
    for array in (given.tas, xr.DataArray(FIELD)):
        xr.testing.assert_identical(ratefront.decompress(ratefront.compress(array)), array)
    tree = xr.open_datatree(WEATHER)
    xr.testing.assert_equal(ratefront.decompress(ratefront.compress(tree)), tree)


def test_a_files_integers_stay_exact_though_xarray_made_floats_of_them():
    given = xr.Dataset({"flags": (("y", "x"), np.rint(FIELD * 5)), "field": (("y", "x"), FIELD)})
    given.flags.encoding = {"dtype": "i2", "_FillValue": -1}
    back = ratefront.decompress(ratefront.compress(given, max_error="20%"))
    assert largest_error(given.flags, back.flags) == 0 < largest_error(FIELD, back.field)


def test_only_the_blocks_that_are_asked_for_are_read(tmp_path):
    steps = np.broadcast_to(np.arange(4, dtype="u1")[:, None, None, None], (4, 2, 512, 300)) + np.eye(
        512, 300, dtype="u1"
    )
    path = tmp_path / "a.rf"
    info = ratefront.compress(xr.DataArray(steps, dims=("time", "z", "y", "x"), name="v"), out=path)["variables"][0]
    assert info["block_shape"] == [1, 2, 512, 300]
    lazy = xr.open_dataset(path, chunks={}).v
    assert isinstance(lazy.data, dask.array.Array) and lazy.chunks[0] == (1, 1, 1, 1)
    assert np.array_equal(pickle.loads(pickle.dumps(lazy)), steps)
    assert np.array_equal(ratefront.decompress(ratefront.compress(lazy)), steps)

    damaged = bytearray(path.read_bytes())
    damaged[-info["bytes"] * 3 // 8] ^= 1
    path.write_bytes(damaged)
    array = xr.open_dataset(path).v
    for key in [np.s_[1], np.s_[::3, 1, ::-7], np.s_[[3, 0, 0], :, 5], np.s_[-1, 0, 7, 7], np.s_[2:2]]:
        assert np.array_equal(array[key], steps[key])
    with pytest.raises(ValueError, match="block 2 of variable v"):
        array.load()


def test_a_cluster_makes_the_same_archive(cluster):
    cluster.spawn("worker", "--islands", "1")
    client, dataset = ratefront.Client(cluster.address, cluster.token), xr.load_dataset(WEATHER)
    ratefront.compress(dataset, out=cluster.folder / "a.rf", max_error={"tas": 0.05}, client=client)
    assert (cluster.folder / "a.rf").read_bytes() == ratefront.compress(dataset, max_error={"tas": 0.05})
    with pytest.raises(ConnectionError, match="token"):
        ratefront.compress(FIELD, client=ratefront.Client(cluster.address, "wrong"))


def test_the_numcodecs_codec_round_trips():
    codec = numcodecs.get_codec({"id": "ratefront", "max_error": 0.05})
    assert numcodecs.get_codec(codec.get_config()) == pickle.loads(pickle.dumps(codec)) == codec
    out = np.empty_like(FIELD)
    codec.decode(codec.encode(FIELD), out=out)
    assert 0 < largest_error(FIELD, out) <= 0.05
    with pytest.raises(TypeError, match="these are bytes"):
        codec.encode(FIELD.tobytes())


@pytest.mark.parametrize(
    "options",
    [
        {"serializer": {"name": "ratefront", "configuration": {"max_error": 0.05}}},
        {"serializer": {"name": "ratefront", "configuration": {"max_error": 0.05}}, "shards": (64, 64)},
        {"zarr_format": 2, "order": "F", "compressors": {"id": "ratefront", "max_error": 0.05, "missing_value": -99.0}},
    ],
)
def test_a_process_that_imports_only_zarr_reads_a_store(options, tmp_path):
    given = np.where(FIELD > 0.8, -99, FIELD)
    zarr.create_array(tmp_path / "store", shape=given.shape, chunks=(32, 32), dtype="f8", fill_value=-99, **options)[
        :
    ] = given
    script = "import sys, zarr; sys.stdout.buffer.write(zarr.open_array('store')[:].tobytes())"
    back = np.frombuffer(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)).reshape(given.shape)
    assert 0 < largest_error(given, back) <= 0.05 and np.array_equal(back == -99, given == -99)


@pytest.mark.parametrize("bound", [{"max_error": "0.1%"}, {"max_error": "1sigma"}, {"psnr": 60}, {"mss": True}])
def test_a_bound_that_a_chunk_cannot_know_is_refused(bound):
    with pytest.raises(ValueError, match="lone chunk"):
        numcodecs.get_codec({"id": "ratefront", **bound})
    with pytest.raises(ValueError, match="lone chunk"):
        zarr.create_array({}, shape=(9,), dtype="f4", serializer={"name": "ratefront", "configuration": bound})


@pytest.mark.parametrize(
    ("x", "keywords", "kind", "cause"),
    [
        (str(WEATHER), {}, TypeError, "Path"),
        (np.array([None]), {}, TypeError, "object"),
        (FIELD, {"max_error": -1}, ValueError, "max_error"),
        (FIELD, {"max_error": [1]}, TypeError, "max_error"),
        (FIELD, {"error": 1}, TypeError, "error"),
        (WEATHER, {"max_error": {"taz": 1}}, ValueError, "no variable taz"),
        (xr.Dataset(attrs={"nested": {}}), {}, TypeError, "nested"),
        (xr.DataArray(dask.array.ones(5).map_blocks(lambda _: 1 // 0, dtype=float)), {}, ZeroDivisionError, "zero"),
    ],
)
def test_a_wrong_argument_is_named(x, keywords, kind, cause):
    with pytest.raises(kind, match=cause):
        ratefront.compress(x, **keywords)
