"""Starts an experiment on a text, watches it, and loads its front into pandas.

usage: client.py TEXT SIDE_TEXT [SECONDS]

The coordinator and its token come from RATEFRONT_COORDINATOR and RATEFRONT_TOKEN. For a coordinator with
your own CA set RATEFRONT_CA_CERT, and for one with --plaintext set RATEFRONT_PLAINTEXT=1. First make the API's modules:
    python -m grpc_tools.protoc -I proto --python_out=. --pyi_out=. --grpc_python_out=. proto/ratefront/v1/*.proto
"""

import hashlib
import os
import ssl
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

import grpc
import pandas as pd
from ratefront.v1 import experiments_pb2 as api
from ratefront.v1 import experiments_pb2_grpc, types_pb2

CHUNK_BYTES = 1 << 20
COLUMNS = ["id", "code", "rate_bits", "distortion", "codelength_bits"]


def upload(text: Path, side: Path, seconds: float) -> Iterator[api.StartRequest]:
    settings = types_pb2.Settings(budget=types_pb2.Budget(seconds=seconds))
    header = api.StartHeader(name=text.name, shape=types_pb2.Shape(text_length=0), settings=settings)
    yield api.StartRequest(header=header)
    for role, path in [(types_pb2.ROLE_INPUT, text), (types_pb2.ROLE_SIDE, side)]:
        yield api.StartRequest(blob=types_pb2.Blob(role=role, name=path.name))
        data = path.read_text(encoding="utf-8-sig").encode()
        for start in range(0, len(data), CHUNK_BYTES):
            yield api.StartRequest(data=data[start : start + CHUNK_BYTES])


def connect(url: str, token: str) -> grpc.Channel:
    parts = urlsplit(url if "://" in url else f"//{url}")
    host, port = parts.hostname or "", parts.port or 7420
    address = parts.netloc if parts.port else f"{parts.netloc}:{port}"
    if os.environ.get("RATEFRONT_PLAINTEXT") == "1":
        return grpc.insecure_channel(address)
    if ca := os.environ.get("RATEFRONT_CA_CERT"):
        return grpc.secure_channel(address, grpc.ssl_channel_credentials(Path(ca).read_bytes()))
    if fingerprint := token.partition(".sha256-")[2]:
        # Trust the certificate that the token names, and no other.
        certificate = ssl.get_server_certificate((host, port), timeout=10)
        if hashlib.sha256(ssl.PEM_cert_to_DER_cert(certificate)).hexdigest() != fingerprint:
            raise ValueError(f"{address} is not the coordinator that wrote this token")
        credentials = grpc.ssl_channel_credentials(certificate.encode())
        return grpc.secure_channel(address, credentials, [("grpc.ssl_target_name_override", "ratefront")])
    if host not in ("localhost", "127.0.0.1", "::1"):
        raise ValueError(f"to encrypt, {address} needs a token that its coordinator wrote")
    return grpc.insecure_channel(address)


def find_front(text: Path, side: Path, seconds: float) -> pd.DataFrame:
    token = os.environ.get("RATEFRONT_TOKEN", "").strip()
    metadata = [("authorization", f"Bearer {token}")] if token else []
    messages = list(upload(text, side, seconds))
    with connect(os.environ.get("RATEFRONT_COORDINATOR", "127.0.0.1"), token) as channel:
        coordinator = experiments_pb2_grpc.ExperimentsStub(channel)
        name = coordinator.Start(iter(messages), metadata=metadata).definition.id
        for update in coordinator.Watch(api.ExperimentRequest(id=name), metadata=metadata):
            print(f"{api.State.Name(update.state)}: {update.models} models", file=sys.stderr)
        pulled = coordinator.Pull(api.PullRequest(id=name, front_only=True), metadata=metadata)
        rows = [[getattr(model, column) for column in COLUMNS] for part in pulled for model in part.models]
    return pd.DataFrame(rows, columns=COLUMNS)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    try:
        front = find_front(Path(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3]) if sys.argv[3:] else 5)
    except grpc.RpcError as error:
        sys.exit(f"the coordinator failed: {error.details()}")
    except (OSError, ValueError) as error:
        sys.exit(str(error))
    print(front.nsmallest(5, "codelength_bits").to_string(index=False))
