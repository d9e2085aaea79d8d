"""The installed wheel."""

import _thread
import doctest
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ratefront
from conftest import REPOSITORY
from PIL import Image

DATA = REPOSITORY / "examples/data"
CLEAN, NOISY = (np.asarray(Image.open(DATA / name))[:96, 64:192] for name in ("camera.png", "camera-noisy.png"))
CROSS = np.asarray(Image.open(DATA / "cross-noisy.png").convert("1"))
REPEATABLE = {"lockstep": True, "islands": 2, "seed": 1, "evaluations": 300}


def error(one, other):
    return np.linalg.norm(one.astype(float) - other.astype(float))


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a,
        lambda a: (a.astype("u2") * 200).astype(">u2"),
        lambda a: a.astype("i8") - 1000,
        lambda a: (a / 255).astype("f4"),
        lambda a: a * 1e-20 + 3e-18,
        lambda a: np.asfortranarray(a)[::-1, ::2],
    ],
)
def test_any_number_type_and_strides_come_back_alike_and_cleaner(convert):
    clean, noisy = convert(CLEAN), convert(NOISY)
    before = noisy.copy()
    result = ratefront.denoise(noisy)
    assert (result.shape, result.dtype) == (noisy.shape, noisy.dtype) and np.array_equal(noisy, before)
    assert error(result, clean) < 0.6 * error(noisy, clean)


@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_channels_may_lie_on_any_axis(dtype):
    colour = np.stack([NOISY, NOISY[::-1], NOISY[:, ::-1]], -1).astype(dtype)
    first = ratefront.denoise(np.moveaxis(colour, -1, 0), channel_axis=0)
    assert np.array_equal(np.moveaxis(first, 0, -1), ratefront.denoise(colour)) and error(first[0], NOISY) > 0


def test_a_clean_array_keeps_every_digit_and_a_text_is_repaired():
    smooth = np.sin(np.add.outer(np.arange(50) / 9, np.arange(60) / 7))
    assert np.array_equal(ratefront.denoise(smooth), smooth)
    noisy, side = ((DATA / f"wilde-{name}.txt").read_text() for name in ("noisy", "side"))
    words = set((DATA / "wilde.txt").read_text().split())
    wrong = [len(set(text.split()) - words) for text in (noisy, ratefront.denoise(noisy, side=side))]
    assert wrong[1] < wrong[0] / 2


def test_the_package_and_its_command_give_the_same_front(tmp_path):
    command = shutil.which("ratefront", path=Path(sys.executable).parent)
    flags = ["--lockstep", "--islands", "2", "--seed", "1", "--evaluations", "300"]
    subprocess.run([command, "run", DATA / "cross-noisy.png", *flags, "--out", tmp_path / "out"], check=True)
    own = pd.DataFrame(ratefront.search(CROSS, **REPEATABLE).front)
    pd.testing.assert_frame_equal(own, pd.read_csv(tmp_path / "out/front.csv"), check_dtype=False)


@pytest.mark.parametrize("x", [NOISY, NOISY / 7.0, CROSS])
def test_an_outcome_picks_compares_plots_and_opens_again(x, tmp_path):
    outcome = ratefront.search(x, **REPEATABLE)
    rates, distortions = outcome.front["rate_bits"], outcome.front["distortion"]
    middle = len(rates) // 2
    distance = error(outcome.pick(rate=rates[middle]), x) ** (2 if x.dtype == bool else 1)
    assert distance == pytest.approx(distortions[middle], rel=1e-3)
    assert outcome.mss.shape == x.shape and outcome.noise["verdict"] == "noisy"
    assert outcome.compare("twice", zip(2 * rates[1:], distortions[1:], strict=True)) == pytest.approx(100)
    assert "twice" in outcome.plot().get_legend_handles_labels()[1] and outcome._repr_png_().startswith(b"\x89PNG")
    outcome.save(tmp_path / "results")
    opened = ratefront.open(tmp_path / "results")
    assert np.array_equal(opened.denoised, outcome.denoised) and np.array_equal(opened.front["rate_bits"], rates)


def test_saving_joins_the_same_input_and_refuses_another(tmp_path: Path) -> None:
    long, short = (ratefront.search(CROSS, evaluations=n, lockstep=True, islands=1, seed=1) for n in (3000, 1))
    long.save(tmp_path)
    short.save(tmp_path)
    joined = ratefront.open(tmp_path)
    assert joined.summary["hypervolume"] >= long.summary["hypervolume"] > short.summary["hypervolume"]
    other = ratefront.search("another input", evaluations=1)
    with pytest.raises(OSError, match="another input"):
        other.save(tmp_path)
    other.save(tmp_path, replace=True)
    assert ratefront.open(tmp_path).pick(distortion=0) == "another input"


def test_a_cluster_with_a_token_gives_an_outcome(cluster):
    cluster.spawn("worker", "--islands", "1")
    with pytest.raises(ConnectionError, match="token"):
        ratefront.Client(cluster.address, token="wrong").start(CROSS)
    with pytest.raises(ConnectionError, match="is not the coordinator"):
        ratefront.Client(cluster.address, cluster.token_of_another_coordinator()).start(CROSS)
    with pytest.raises(ValueError, match="a token file that its coordinator wrote"):
        ratefront.Client(f"https://{cluster.address}", token="bare")
    unencrypted = ratefront.Client(cluster.address, cluster.token_of_another_coordinator(), plaintext=True)
    assert unencrypted.start(CROSS, evaluations=1).status()["id"]
    outcome = ratefront.Client(cluster.address, token=cluster.token).start(CROSS, **REPEATABLE).wait()
    assert list(outcome.front["id"]) == list(ratefront.search(CROSS, **REPEATABLE).front["id"])


def test_ctrl_c_ends_a_search_with_what_it_has_and_other_threads_go_on(capsys):
    # A shell's background job starts with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(ratefront.search, CROSS, time=1)
        other.add_done_callback(lambda _: threading.Timer(1, _thread.interrupt_main).start())
        outcome = ratefront.search(CROSS, time=60, progress=True)
    assert outcome.summary["state"] == "stopped" and len(outcome.front["id"]) > 1 and other.result().front
    assert "models" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("x", "keywords", "kind", "cause"),
    [
        ([1, 2], {}, TypeError, "ndarray"),
        (np.zeros(4, complex), {}, TypeError, "complex"),
        (np.zeros((0, 3)), {}, ValueError, "0 values"),
        (np.zeros((5,) * 5), {}, ValueError, "5 axes"),
        ("", {}, ValueError, "empty"),
        (Path("absent.png"), {}, FileNotFoundError, "absent.png"),
        (NOISY, {"channel_axis": 2}, ValueError, "channel_axis"),
        (NOISY, {"time": "5s"}, TypeError, "time"),
        (NOISY, {"time": -1}, ValueError, "time"),
        (NOISY, {"seed": -1}, ValueError, "seed"),
        (NOISY, {"strength": float("nan")}, ValueError, "strength"),
        (NOISY, {"noise": "pink"}, ValueError, "pink"),
        (NOISY, {"codes": ["jpeg"]}, ValueError, "jpeg"),
        (NOISY, {"sigma": 3}, TypeError, "sigma"),
        (NOISY, {"reference": CLEAN[:9]}, ValueError, "128×9"),
    ],
)
def test_a_wrong_argument_is_named(x, keywords, kind, cause):
    with pytest.raises(kind, match=cause):
        ratefront.denoise(x, **keywords)


@pytest.mark.parametrize("module", [ratefront, ratefront._outcome, ratefront._cluster, ratefront._compress])
def test_the_docstrings_examples_hold(module):
    failed, attempted = doctest.testmod(module, extraglobs={"ratefront": ratefront, "np": np})
    assert attempted and not failed


def test_the_notebook_and_the_manuals_examples_run(cluster):
    cluster.spawn("worker", "--islands", "1")
    cluster.environment["MPLBACKEND"] = "agg"
    notebook = shutil.copy(REPOSITORY / "examples/python/tour.ipynb", cluster.folder)
    cluster.call(Path(sys.executable).parent / "jupyter-execute", "--inplace", notebook)
    assert "image/png" in Path(notebook).read_text()
    (cluster.folder / "examples").symlink_to(REPOSITORY / "examples")
    for page in ["README.md", "docs/python.md"]:
        blocks = [block for block in (REPOSITORY / page).read_text().split("```")[1::2] if block.startswith("python\n")]
        script = "".join(block.removeprefix("python\n") for block in blocks)
        script = script.replace("http://head:7420", cluster.address).replace("time=600", "time=1")
        assert blocks
        cluster.call(sys.executable, "-c", script)
