"""What an engine has to tell, as pandas tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from kappanb.engines.engine import Complex, Log
from kappanb.language import counters


def complexes(found: list[Complex]) -> pd.DataFrame:
    return pd.DataFrame(found, columns=["kappa", "size", "count"])


def firings(log: Log) -> pd.Series[float]:
    return pd.Series(by_rule(log), name="firings").rename_axis("rule")


def by_rule(log: Log) -> dict[str, float]:
    """The firings, with the cases of a rule with counters taken together."""
    total: dict[str, float] = {}
    for case, number in log.firings.items():
        name = counters.rule_of(case)
        total[name] = total.get(name, 0) + number
    return total


def printed(log: Log) -> pd.DataFrame:
    return pd.DataFrame(log.printed, columns=["t", "text", "file"])


def snapshots(log: Log) -> pd.DataFrame:
    """A row for each complex of each snapshot; a token is a complex of size 0."""
    rows = [
        (number, snapshot.time, snapshot.name, *found)
        for number, snapshot in enumerate(log.snapshots)
        for found in (*snapshot.complexes, *((t, 0, n) for t, n in snapshot.tokens.items()))
    ]
    return pd.DataFrame(rows, columns=["snapshot", "t", "name", "kappa", "size", "count"])


def attributes(log: Log) -> dict[str, Any]:
    """For `DataFrame.attrs`, where only plain data survives concat and Parquet."""
    events = sum(log.firings.values())
    return {
        "events": round(events) if log.events is None else log.events,
        "firings": by_rule(log),
        "printed": [{"t": t, "text": text, "file": file} for t, text, file in log.printed],
        "snapshots": [
            {
                "t": snapshot.time,
                "name": snapshot.name,
                "complexes": [
                    {"kappa": kappa, "size": size, "count": count}
                    for kappa, size, count in snapshot.complexes
                ],
                "tokens": snapshot.tokens,
            }
            for snapshot in log.snapshots
        ],
        "stopped_at": log.stopped_at,
    }


def by_segment(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    if not tables:
        raise RuntimeError("the rules are not running: call h.finitialize() first")
    return pd.concat(tables, names=["segment", None]).droplevel(1).reset_index()
