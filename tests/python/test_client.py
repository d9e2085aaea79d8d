import sys

import pytest
from conftest import REPOSITORY


def test_the_client_starts_watches_and_loads_a_front_that_can_be_pulled(cluster):
    protos = sorted((REPOSITORY / "proto/ratefront/v1").glob("*.proto"))
    generate = ["-m", "grpc_tools.protoc", f"-I{REPOSITORY}/proto", "--python_out=.", "--grpc_python_out=."]
    cluster.call(sys.executable, *generate, *protos)
    cluster.environment["PYTHONPATH"] = "."
    cluster.spawn("worker", "--islands", "1")
    examples = REPOSITORY / "examples/python"

    table = cluster.call(sys.executable, examples / "client.py", "data/wilde-noisy.txt", "data/wilde-side.txt", "3")
    assert table.split()[:3] == ["id", "code", "rate_bits"]
    assert table.count("ngram") == 5

    cluster.ratefront("pull", "wilde-noisy.txt", "--out", "out")
    assert (cluster.folder / "out/input.txt").read_bytes() == (cluster.folder / "data/wilde-noisy.txt").read_bytes()

    cluster.environment["RATEFRONT_TOKEN"] = cluster.token_of_another_coordinator()
    with pytest.raises(AssertionError, match="is not the coordinator"):
        cluster.call(sys.executable, examples / "client.py", "data/wilde-noisy.txt", "data/wilde-side.txt")
