"""Numbers in words, with their units."""

from __future__ import annotations

SECONDS_FROM = 2000.0  # ms


def of_time(ms: float) -> str:
    return f"{ms / 1000:.8g} s" if abs(ms) >= SECONDS_FROM else f"{ms:g} ms"


def of_quantity(value: float, unit: str, digits: int = 6) -> str:
    rounded = float(f"{value:.{digits}g}")
    return of_time(rounded) if unit == "ms" else f"{rounded:g} {unit}".rstrip()
