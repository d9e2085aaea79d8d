"""Runs the manual's three-host recipe on network namespaces, and searches all that crosses their links.

usage: hosts.py BINARY

Neither a token nor the input may be found. With --plaintext all must be, which shows that the search can find them.
Needs root, iproute2, tcpdump, curl and the package hpack.
"""

import contextlib
import json
import os
import random
import re
import signal
import struct
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from hpack import Encoder

MANUAL = Path(__file__).resolve().parents[1] / "docs/deployment.md"
ADDRESSES = {"head": "10.0.0.1", "one": "10.0.0.2", "two": "10.0.0.3"}
WORKERS = ["one", "two"]
PATIENCE_SECONDS = 120
SIDE = 64
ROWS = [random.Random(row).randbytes(SIDE) for row in range(SIDE)]
# The hosts' home folders lie side by side. The real scp encrypts what it copies.
SCP = 'scp() { cp "../${1/://}" "$2"; }'


def make_hosts(work: Path) -> None:
    """This process has mounts and a network of its own, so the hosts reach nothing else and end with it."""
    (work / "hosts").write_text("".join(f"{address} {host}\n" for host, address in ADDRESSES.items()))
    lines = [f"mount --bind {work}/hosts /etc/hosts", "mkdir -p /run/netns", "mount -t tmpfs none /run/netns"]
    lines += ["ip link add switch up type bridge"]
    for host, address in ADDRESSES.items():
        lines += [
            f"ip netns add {host}",
            f"ip link add to-{host} up master switch type veth peer eth0 netns {host}",
            f"ip -n {host} address add {address}/24 dev eth0",
            f"ip -n {host} link set eth0 up",
            f"ip -n {host} link set lo up",
        ]
    subprocess.run(["bash", "-ec", "\n".join(lines)], check=True)


def photo() -> bytes:
    """A PNG that is not compressed, so that its rows show both in the file and in the object."""
    header = struct.pack(">IIBBBBB", SIDE, SIDE, 8, 0, 0, 0, 0)
    chunks = [b"IHDR" + header, b"IDAT" + zlib.compress(b"".join(b"\0" + row for row in ROWS), 0), b"IEND"]
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def until(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not holds():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.1)


@contextlib.contextmanager
def running(command: list[str], log: Path) -> Iterator[None]:
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file, start_new_session=True) as process:
        try:
            yield
        except BaseException:
            print(f"{log.name}:\n{log.read_text()}", file=sys.stderr)
            raise
        finally:
            os.killpg(process.pid, signal.SIGTERM)


class Hosts:
    def __init__(self, homes: Path, binary: Path, flags: str) -> None:
        self.homes, self.flags = homes, flags
        for host in ADDRESSES:
            (homes / host).mkdir(parents=True)
            (homes / host / "ratefront").symlink_to(binary)
        (homes / "head/photo.png").write_bytes(photo())

    def command(self, host: str, script: str) -> list[str]:
        script = re.sub(r"^\./ratefront .*", rf"\g<0> {self.flags}", script, flags=re.MULTILINE)
        script = f"{SCP}\nhostname {host}\ncd {self.homes / host}\n{script}"
        return ["ip", "netns", "exec", host, "unshare", "--uts", "bash", "-ec", script]

    def call(self, host: str, script: str, status: int = 0) -> str:
        done = subprocess.run(
            self.command(host, script), capture_output=True, text=True, timeout=PATIENCE_SECONDS, check=False
        )
        assert done.returncode == status, f"{host}: {script}\n{done.stdout}{done.stderr}"
        return done.stderr if status else done.stdout

    def secret(self, name: str) -> str:
        return (self.homes / "head/ratefront-data" / name).read_text().strip().partition(".")[0]

    def workers(self) -> list[dict[str, int]]:
        return list(json.loads(self.call("head", "./ratefront workers --json --token-file ratefront-data/token")))


@contextlib.contextmanager
def recording(host: str, capture: Path) -> Iterator[None]:
    log = capture.with_suffix(".log")
    with running(
        ["tcpdump", "--immediate-mode", "-B", "65536", "-Z", "root", "-ni", f"to-{host}", "-w", str(capture)], log
    ):
        until("tcpdump listens", lambda: "listening on" in log.read_text())
        yield
    assert "\n0 packets dropped" in log.read_text(), log.read_text()


def shows_token(crossed: bytes, secret: str) -> bool:
    """As it is, or in the Huffman code of HTTP/2's headers, whose last byte holds what follows too."""
    return secret.encode() in crossed or Encoder().huffman_coder.encode(f"Bearer {secret}".encode())[:-1] in crossed


def check_other_callers(hosts: Hosts) -> None:
    """Only the health check is answered in the clear, and a scraper needs just the certificate and its token."""
    bare = f"export RATEFRONT_TOKEN={hosts.secret('token')}\n./ratefront list --coordinator head"
    assert "a token file that its coordinator wrote" in hosts.call("one", bare, status=1)
    assert "only encrypted calls" in hosts.call("one", f"{bare} --plaintext", status=1)
    assert hosts.call("one", "./ratefront health --coordinator head") == "serving\n"
    curl = "curl --silent --show-error --noproxy '*'"
    page = hosts.call("one", f"{curl} --include http://head:7420/")
    assert "only encrypted calls" in page and "www-authenticate" not in page.lower()
    hosts.call("one", "scp head:ratefront-data/certificate.pem .; scp head:ratefront-data/read-token .")
    scrape = f'{curl} --cacert certificate.pem --oauth2-bearer "$(cat read-token)" https://head:7420/metrics'
    assert 'ratefront_experiments{state="finished"} 1' in hosts.call("one", scrape)


def overheard(homes: Path, binary: Path, flags: str) -> dict[str, bool]:
    section = MANUAL.read_text().split("## Three hosts")[1].split("\n## ")[0]
    _install, serve, work, use = re.findall(r"```console\n(.*?)```", section, re.DOTALL)
    hosts = Hosts(homes, binary, flags)
    with contextlib.ExitStack() as processes:
        with recording("one", homes / "one.pcap"), recording("two", homes / "two.pcap"):
            processes.enter_context(running(hosts.command("head", serve), homes / "serve.log"))
            until("the coordinator listens", lambda: "Listening" in (homes / "serve.log").read_text())
            for host in WORKERS:
                processes.enter_context(running(hosts.command(host, work), homes / f"work-{host}.log"))
            until("the workers have joined", lambda: len(hosts.workers()) == len(WORKERS))
            hosts.call("head", use.replace("--time 10m", "--time 3s"))
            assert (homes / "head/results/front.csv").exists()
            # The recipe's client is on the coordinator's host. This one's token and pull cross a link.
            pull = "./ratefront pull photo --out results --coordinator head --token-file token"
            hosts.call("two", f"scp head:ratefront-data/token .\n{pull}")
        if not flags:
            check_other_callers(hosts)
    found = {}
    for host in WORKERS:
        crossed = (homes / f"{host}.pcap").read_bytes()
        assert len(crossed) > SIDE * SIDE
        found[f"the worker token to {host}"] = shows_token(crossed, hosts.secret("worker-token"))
        found[f"the input to {host}"] = any(row[:16] in crossed for row in ROWS)
    return found | {"the token": shows_token((homes / "two.pcap").read_bytes(), hosts.secret("token"))}


def main(binary: Path) -> None:
    for name in [name for name in os.environ if name.startswith("RATEFRONT")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        make_hosts(work)
        found = overheard(work / "control", binary, "--plaintext")
        assert all(found.values()), f"the search misses what crosses in the clear: {found}"
        found = overheard(work / "default", binary, "")
        assert not any(found.values()), f"something crossed in the clear: {found}"
    print("Three hosts: the tokens and the input were overheard with --plaintext, and not without")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--isolated", binary]:
            main(Path(binary).resolve())
        case [binary]:
            os.execvp("unshare", ["unshare", "--net", "--mount", sys.executable, __file__, "--isolated", binary])
        case _:
            sys.exit(__doc__)
