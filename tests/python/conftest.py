"""A real coordinator, from the binary that `cargo build` makes."""

import os
import subprocess
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
BINARY = os.environ.get("RATEFRONT", REPOSITORY / "target/debug/ratefront")


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("RATEFRONT_")}
        self.processes = []
        (folder / "data").symlink_to(REPOSITORY / "examples/data")
        announcement = self.spawn("serve", "--listen", "0.0.0.0:0", "--data", folder / "state").stdout.readline()
        self.address = "127.0.0.1:" + announcement.split()[2].rstrip(",").rpartition(":")[2]
        # It names the coordinator's certificate, so whoever is given it encrypts.
        self.token = (folder / "state/token").read_text()
        self.environment |= {"RATEFRONT_COORDINATOR": self.address, "RATEFRONT_TOKEN": self.token.strip()}

    def token_of_another_coordinator(self):
        return f"{self.token.partition('.')[0]}.sha256-{'0' * 64}"

    def spawn(self, *words):
        process = subprocess.Popen([BINARY, *words], env=self.environment, stdout=subprocess.PIPE, text=True)
        self.processes.append(process)
        return process

    def call(self, *command):
        done = subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True, timeout=120, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def ratefront(self, *words):
        return self.call(BINARY, *words)


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.communicate()
