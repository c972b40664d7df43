"""Opens what the caller gives as a file, and replaces a file safely."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeAlias

File: TypeAlias = str | os.PathLike[str] | IO[bytes]


def describe(file: File) -> str:
    return f"file {os.fspath(file)!r}" if isinstance(file, str | os.PathLike) else "file"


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
