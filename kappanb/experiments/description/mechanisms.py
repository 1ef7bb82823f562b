"""The user's NMODL files, as they were when the cell was described."""

from __future__ import annotations

import os
from pathlib import Path

Files = tuple[tuple[str, bytes], ...]
_SUFFIXES = (".mod", ".inc", ".h", ".hpp", ".c", ".cpp")


def read(folder: str | os.PathLike[str]) -> Files:
    """The .mod files of a folder, and those beside them that they may include."""
    path = Path(folder).expanduser()
    if not path.is_dir():
        raise ValueError(f"mechanisms: there is no folder {path.absolute()}")
    found = [file for file in sorted(path.iterdir()) if file.is_file() and file.name[0] != "."]
    if not any(file.suffix == ".mod" for file in found):
        raise ValueError(f"mechanisms: there is no .mod file in {path.absolute()}")
    texts = b"\n".join(file.read_bytes() for file in found if file.suffix in _SUFFIXES)
    wanted = (f for f in found if f.suffix in _SUFFIXES or f'"{f.name}"'.encode() in texts)
    return tuple((file.name, file.read_bytes()) for file in wanted)
