"""One record in a file: its arrays under a JSON header, with a version and a checksum."""

import json
import math
import struct
import zlib
from typing import Any

import numpy as np

from girp._storage import version_1, version_2, version_3
from girp._storage.files import File, describe, read_exactly, reading, replacing, write_all
from girp._storage.records import blaming, require
from girp._typing import AnyArray, Record

VERSION = 4
_MAGIC = b"\x89GIRP\r\n\n"
# The magic, the version and the length of the header.
_PREFIX = struct.Struct("<8sIQ")
_CHECKSUM = struct.Struct("<I")
_DTYPES = ("<f8", "<f4", "<u4", "|u1", "<c16")


def write_container(file: File, record: Record) -> None:
    arrays: dict[str, AnyArray] = {}
    header = _set_arrays_aside(record, "", arrays)
    listing = [{"name": name, "dtype": array.dtype.str, "shape": array.shape} for name, array in arrays.items()]
    text = json.dumps({**header, "arrays": listing}, separators=(",", ":")).encode()
    with replacing(file) as stream:
        checksum = 0
        for part in (_PREFIX.pack(_MAGIC, VERSION, len(text)), text, *(a.tobytes() for a in arrays.values())):
            write_all(stream, part)
            checksum = zlib.crc32(part, checksum)
        write_all(stream, _CHECKSUM.pack(checksum))


def read_container(file: File) -> Record:
    """Return the record, in the present format. No size that the file claims is allocated before it is checked."""
    where = describe(file)
    with reading(file) as stream:
        prefix = read_exactly(stream, _PREFIX.size)
        if not prefix or not prefix.startswith(_MAGIC[: len(prefix)]):
            raise ValueError(f"{where} is not a saved girp model")
        body = memoryview(stream.read())
    if len(body) < _CHECKSUM.size:
        raise ValueError(f"{where} is truncated")
    _, version, header_length = _PREFIX.unpack(prefix)
    if version > VERSION:
        raise ValueError(
            f"{where} has the newer format version {version}; this girp reads up to {VERSION}, so upgrade it"
        )
    body, (checksum,) = body[: -_CHECKSUM.size], _CHECKSUM.unpack(body[-_CHECKSUM.size :])
    if zlib.crc32(body, zlib.crc32(prefix)) != checksum:
        raise ValueError(f"{where} is truncated or corrupt: its checksum does not match")
    with blaming(where):
        require(version >= 1, "its version is 0")
        header = json.loads(bytes(body[:header_length]))
        arrays = _read_arrays(header.pop("arrays"), body[header_length:])
        record: Record = version_1.migrate(header, arrays) if version == 1 else _put_arrays_back(header, arrays)
        record = version_2.migrate(record) if version <= 2 else record
        return version_3.migrate(record) if version <= 3 else record


def _set_arrays_aside(value: Any, path: str, arrays: dict[str, AnyArray]) -> Any:
    """Return `value` with each array replaced by its name, which is its path within the record."""
    if isinstance(value, dict):
        return {key: _set_arrays_aside(item, f"{path}.{key}", arrays) for key, item in value.items()}
    if isinstance(value, list):
        return [_set_arrays_aside(item, f"{path}.{index}", arrays) for index, item in enumerate(value)]
    if isinstance(value, np.ndarray):
        arrays[path[1:]] = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        return {"array": path[1:]}
    return value


def _put_arrays_back(value: Any, arrays: dict[str, AnyArray]) -> Any:
    if isinstance(value, list):
        return [_put_arrays_back(item, arrays) for item in value]
    if isinstance(value, dict) and "array" in value:
        # An array is used once, so a small file cannot stand for a huge model.
        return arrays.pop(value["array"])
    return {key: _put_arrays_back(item, arrays) for key, item in value.items()} if isinstance(value, dict) else value


def _read_arrays(listing: list[dict[str, Any]], data: memoryview) -> dict[str, AnyArray]:
    arrays = {}
    for entry in listing:
        name, shape = entry["name"], entry["shape"]
        require(entry["dtype"] in _DTYPES, f"{name} has an unknown type")
        require(all(type(length) is int and length >= 0 for length in shape), f"{name} has a bad shape")
        dtype = np.dtype(entry["dtype"])
        size = math.prod(shape) * dtype.itemsize
        require(size <= len(data), f"{name} is longer than the file")
        arrays[name] = np.frombuffer(data[:size], dtype).astype(dtype.newbyteorder("=")).reshape(shape)
        data = data[size:]
    require(len(data) == 0, "it has bytes that belong to no array")
    return arrays
