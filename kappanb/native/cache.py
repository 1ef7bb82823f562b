"""Machine code on disk: one file for each entry, which is either whole or not used.

Numba's own cache notices a change only in an entry's own file, trusts what it reads, and numbers
the code for all processors in one index, which two machines can write at once.
"""

from __future__ import annotations

import functools
import hashlib
import os
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
from numba.core.registry import cpu_target

from kappanb.folders import cache_folder
from kappanb.native.checking import CHECKS_INDICES

_SOURCES = ("native/*.py", "**/kernel/**/*.py", "language/limits.py")
_CHECKSUM_SIZE = hashlib.sha256().digest_size


class MachineCode(NamedTuple):
    symbol: str
    object_code: bytes
    bitcode: bytes


def path_for(function: Callable[..., Any]) -> Path:
    own_source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()
    return _folder() / f"{function.__module__}.{function.__name__}-{own_source[:8]}.bin"


def read(path: Path) -> MachineCode | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, body = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
    if checksum != _checksum(path, body):
        _say(f"{path} is damaged, and is compiled anew.")
        return None
    symbol, size, code = body.split(b"\n", 2)
    return MachineCode(symbol.decode(), code[: int(size)], code[int(size) :])


def write(path: Path, code: MachineCode) -> None:
    body = f"{code.symbol}\n{len(code.object_code)}\n".encode() + code.object_code + code.bitcode
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)  # the cache may be deleted at any time
        try:
            partial.write_bytes(_checksum(path, body) + body)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        _cannot_write(path.parent, error.strerror)


def _checksum(path: Path, body: bytes) -> bytes:
    """The name is part of it, so that a file is of no use in another's place."""
    return hashlib.sha256(os.fsencode(f"{path.parent.name}/{path.name}") + body).digest()


@functools.cache
def announce_compiling() -> None:
    """Workers that start together say it once."""
    marker = _folder() / "announced"
    try:
        marker.parent.mkdir(parents=True, exist_ok=True)
        if marker.exists() and time.time() - marker.stat().st_mtime < 30:
            return
        marker.unlink(missing_ok=True)
        marker.touch(exist_ok=False)
    except FileExistsError:
        return
    except OSError:
        pass  # `write` says why
    _say("compiling what this model needs of the simulator, once. It may take a minute.")


@functools.cache
def _folder() -> Path:
    """Named by a digest of all that the code depends on."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    tools = numba.__version__, llvmlite.__version__, sys.version
    digest = hashlib.sha256(repr((processor, tools, CHECKS_INDICES)).encode())
    package = Path(__file__).parent.parent
    for pattern in _SOURCES:
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    return cache_folder() / "kernels" / digest.hexdigest()[:16]


@functools.cache
def _cannot_write(folder: Path, cause: str | None) -> None:
    _say(f"cannot write to {folder} ({cause}); set KAPPANB_CACHE to keep kernels.")


def _say(message: str) -> None:
    print(f"kappanb: {message}", file=sys.stderr)
