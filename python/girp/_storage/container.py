"""One file of named arrays under a JSON header, with a version and a checksum."""

import json
import math
import os
import secrets
import shutil
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeAlias

import numpy as np

from girp._typing import AnyArray

File: TypeAlias = str | os.PathLike[str] | IO[bytes]

VERSION = 1
_MAGIC = b"\x89GIRP\r\n\n"
# The magic, the version and the length of the header.
_PREFIX = struct.Struct("<8sIQ")
_CHECKSUM = struct.Struct("<I")
_DTYPES = ("<f8", "<u4", "<c16")


def describe(file: File) -> str:
    return f"file {os.fspath(file)!r}" if isinstance(file, str | os.PathLike) else "file"


def write_container(file: File, header: dict[str, Any], arrays: dict[str, AnyArray]) -> None:
    arrays = {name: np.ascontiguousarray(array, array.dtype.newbyteorder("<")) for name, array in arrays.items()}
    listing = [{"name": name, "dtype": array.dtype.str, "shape": array.shape} for name, array in arrays.items()]
    text = json.dumps({**header, "arrays": listing}).encode()
    with _replacing(file) as stream:
        checksum = 0
        for part in (_PREFIX.pack(_MAGIC, VERSION, len(text)), text, *(a.tobytes() for a in arrays.values())):
            stream.write(part)
            checksum = zlib.crc32(part, checksum)
        stream.write(_CHECKSUM.pack(checksum))


def read_container(file: File) -> tuple[dict[str, Any], dict[str, AnyArray]]:
    """Return the header and the arrays. No size that the file claims is allocated before it is checked."""
    where = describe(file)
    with _reading(file) as stream:
        prefix = stream.read(_PREFIX.size)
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
    with blaming(file):
        require(version >= 1, "its version is 0")
        header = json.loads(bytes(body[:header_length]))
        return header, _read_arrays(header["arrays"], body[header_length:])


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


@contextmanager
def blaming(file: File) -> Iterator[None]:
    """Report any failure to make sense of the contents as a fault of the file."""
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        problem = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise ValueError(f"{describe(file)} is inconsistent: {problem}") from error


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


def _require_binary(file: Any, method: str) -> None:
    if not hasattr(file, method) or hasattr(file, "encoding"):
        raise TypeError(f"file must be a path or a file opened in binary mode, got {type(file).__name__}")


@contextmanager
def _reading(file: File) -> Iterator[IO[bytes]]:
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as stream:
            yield stream
    else:
        _require_binary(file, "read")
        yield file


@contextmanager
def _replacing(file: File) -> Iterator[IO[bytes]]:
    """Write beside the target and rename, so that a failure leaves any old file as it was."""
    if not isinstance(file, str | os.PathLike):
        _require_binary(file, "write")
        yield file
        return
    target = os.path.realpath(file)
    if os.path.exists(target) and not os.path.isfile(target):
        # A device or a pipe must not be replaced, and a directory raises its usual error.
        with open(file, "wb") as stream:
            yield stream
        return
    scratch = os.path.join(os.path.dirname(target), f".girp-{secrets.token_hex(8)}.tmp")
    try:
        with open(scratch, "xb") as stream:
            with suppress(FileNotFoundError):
                shutil.copymode(target, scratch)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(scratch, target)
    except OSError as error:
        if error.filename == scratch:
            error.filename = os.fspath(file)
        raise
    finally:
        with suppress(OSError):
            os.remove(scratch)
