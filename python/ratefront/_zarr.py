"""Zarr 3's serializer `ratefront`, which zarr finds through an entry point."""

import asyncio
from dataclasses import asdict, dataclass
from typing import Any

from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer

from . import _chunks


@dataclass(frozen=True)
class Ratefront(ArrayBytesCodec):
    """With no bound it is exact."""

    is_fixed_size = False

    max_error: float | None = None
    relative_error: float | None = None
    missing_value: float | None = None

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Ratefront":
        return cls(**_chunks.checked(data.get("configuration") or {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": "ratefront", "configuration": _chunks.checked(asdict(self))}

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("a chunk's size depends on its values")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        # The default of 0 is a value like any other.
        fill_values = [chunk_spec.fill_value] if chunk_spec.fill_value else []
        chunk, configuration = chunk_data.as_numpy_array(), self.to_dict()["configuration"]
        archive = await asyncio.to_thread(_chunks.encode, chunk, configuration, fill_values)
        return chunk_spec.prototype.buffer.from_bytes(archive)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        chunk = await asyncio.to_thread(_chunks.decode, chunk_data.to_bytes())
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk.reshape(chunk_spec.shape))
