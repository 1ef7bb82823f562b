"""A progress bar: a widget in a notebook, and text in a terminal."""

from __future__ import annotations

from typing import Any


def progress_bar(runs: int, shown: bool) -> Any:
    from tqdm.auto import tqdm  # looks for a notebook when it is imported

    return tqdm(total=runs, unit="run", disable=not shown)
