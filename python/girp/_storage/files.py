"""Reads and writes whatever the caller gives as a file, and replaces a file safely."""

import errno
import io
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeAlias

File: TypeAlias = str | os.PathLike[str] | IO[bytes]


def describe(file: File) -> str:
    return f"file {os.fspath(file)!r}" if isinstance(file, str | os.PathLike) else "file"


def read_exactly(stream: IO[bytes], size: int) -> bytes:
    """Return fewer bytes only at the end of the stream. A pipe may give fewer at any time."""
    data = b""
    while len(data) < size and (chunk := stream.read(size - len(data))):
        data += chunk
    return data


def write_all(stream: IO[bytes], data: bytes) -> None:
    """A raw file or a pipe may take only a part. An object that returns no count is taken to accept it all."""
    rest: Any = data
    while len(rest):
        written: Any = stream.write(rest)
        if written == 0 or (written is None and isinstance(stream, io.RawIOBase)):
            raise BlockingIOError(errno.EAGAIN, "file takes no more bytes; it must be in blocking mode")
        rest = memoryview(rest)[written:] if type(written) is int else b""


def _require_binary(file: Any, method: str) -> None:
    if not hasattr(file, method) or hasattr(file, "encoding"):
        raise TypeError(f"file must be a path or a file opened in binary mode, got {type(file).__name__}")


@contextmanager
def reading(file: File) -> Iterator[IO[bytes]]:
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as stream:
            yield stream
    else:
        _require_binary(file, "read")
        yield file


@contextmanager
def replacing(file: File) -> Iterator[IO[bytes]]:
    """Write beside the target and rename, so that a failure leaves any old file as it was."""
    if not isinstance(file, str | os.PathLike):
        _require_binary(file, "write")
        yield file
        return
    old, target = os.stat(file) if os.path.exists(file) else None, os.path.realpath(file)
    if old and not (stat.S_ISREG(old.st_mode) and os.path.exists(target)):
        # A device or a pipe must not be replaced, and a directory raises its usual error.
        with open(file, "wb") as stream:
            yield stream
        return
    if old and not (old.st_mode & 0o222 and os.access(file, os.W_OK)):
        # Renaming would get round the file's own permissions.
        raise PermissionError(errno.EACCES, "The file is read-only", os.fspath(file))
    scratch = os.path.join(os.path.dirname(target), f".girp-{secrets.token_hex(8)}.tmp")
    try:
        with open(scratch, "xb") as stream:
            if old:
                _copy_ownership(old, scratch)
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


def _copy_ownership(old: os.stat_result, path: str) -> None:
    # Anyone may pass a file to a group of theirs, but only the superuser to another owner.
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(path, owner, group)
    os.chmod(path, stat.S_IMODE(old.st_mode))
