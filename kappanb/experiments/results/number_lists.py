"""Lists of numbers in TOML: as they are, or packed where they are long."""

from __future__ import annotations

import base64
import binascii
import zlib
from typing import Any

import numpy as np

LONGEST_PLAIN = 10_000
LINE = 4000  # characters
MOST_BYTES = 800_000_000


def packed(numbers: Any) -> list[float] | dict[str, list[str]]:
    """The first bytes of all the float64s, then the second, and so on, by zlib and base64."""
    array = np.ascontiguousarray(numbers, "<f8")
    if len(array) <= LONGEST_PLAIN:
        return list(array.tolist())
    shuffled = array.view(np.uint8).reshape(-1, 8).T.tobytes()
    text = base64.b64encode(zlib.compress(shuffled, 1)).decode()
    return {"packed": [text[at : at + LINE] for at in range(0, len(text), LINE)]}


def unpacked(given: Any, name: str) -> Any:
    if not isinstance(given, dict):
        return given
    reader = zlib.decompressobj()
    try:
        data = reader.decompress(base64.b64decode("".join(given["packed"])), MOST_BYTES)
    except (KeyError, TypeError, binascii.Error, zlib.error):
        data = b""
    if not reader.eof or len(data) % 8 or len(given) > 1:
        raise ValueError(f"the packed numbers of {name} are damaged")
    return np.frombuffer(data, np.uint8).reshape(8, -1).T.copy().view("<f8").ravel()
