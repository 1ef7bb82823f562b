"""Results and ensembles as a notebook shows them: a row for each variable, with a sketch of it."""

from __future__ import annotations

import base64
from collections.abc import Sequence

import numpy as np
import pandas as pd

from kappanb.experiments.results.ensemble_data import EnsembleData
from kappanb.experiments.results.paired import PairedTraces, layout_of, traces_of
from kappanb.language import markup
from kappanb.language.markup import Html, counted

MOST_VARIABLES = 12
WIDTH, HEIGHT = 240, 34  # px, of a sketch
# The charts' colours
NOISY, TWIN, MEAN = "#E1700A", "#2B90D9", "#009E73"
_HINT = Html("<p><code>kn.plot</code> draws it in full.</p>")


def result_html(result: PairedTraces) -> str:
    frames = traces_of(result)
    names = [f"mean of {f.attrs['runs']} runs" if n == "mean" else n for n, f in frames.items()]
    colours = [NOISY if name == "noisy" else TWIN for name in frames]
    units = layout_of(result).units(result.experiment, "molecules")
    return markup.card(
        "Result",
        f"of {result.experiment.duration:g} ms, seed {result.seed}",
        _traces(list(zip(names, colours, frames.values(), strict=True)), units),
        _HINT,
    )


def ensemble_html(data: EnsembleData) -> str:
    wanted = data.requested * len(data.points)
    runs = counted(wanted, "run") if data.complete else f"{data.finished} of {wanted} runs"
    summary = f"of {runs} of {data.experiment.duration:g} ms, seed {data.seed}"
    title, units = "Sweep" if data.values else "Ensemble", data.units("molecules")
    if not data.finished:
        return markup.card(title, summary)
    if data.values:
        return markup.card(title, summary, _points(data, units), _HINT)
    traces = [("mean", MEAN, data.mean())]
    if data.deterministic is not None:
        traces.append(("deterministic", TWIN, data.deterministic))
    return markup.card(title, summary, _traces(traces, units, data.std()), _HINT)


def _traces(
    traces: Sequence[tuple[str, str, pd.DataFrame]],
    units: dict[str, str],
    sd: pd.DataFrame | None = None,
) -> Html:
    keys = (
        f'<span style="color: {tint}">{markup.escaped(name)}</span>' for name, tint, _ in traces
    )
    label, _, first = traces[0]
    headers = ["", "Unit", Html(", ".join(keys)), f"Lowest ({label})", "Highest", "Last"]
    rows = []
    for name in first.columns[:MOST_VARIABLES]:
        sketch = _sketch([(tint, frame[name]) for _, tint, frame in traces])
        ends = (first[name].min(), first[name].max(), first[name].iloc[-1])
        spread = [] if sd is None else [sd[name].max()]
        rows.append([name, units.get(name, ""), sketch, *map(float, (*ends, *spread))])
    left_out = len(first.columns) - len(rows)
    return markup.table(headers + ["Largest SD"] * (sd is not None), rows, left_out)


def _points(data: EnsembleData, units: dict[str, str]) -> Html:
    """A row for each combination of the values, with the mean of the runs over time."""
    means = data.mean().groupby(level=list(data.values), sort=False).mean()
    shown = means.iloc[:, :MOST_VARIABLES].reset_index()
    headers = [
        ("" if name in data.values else "mean ") + name + (f" ({units[name]})" * bool(units[name]))
        for name in shown.columns
    ]
    return markup.table(headers, shown.to_numpy(float).tolist())


def _sketch(lines: Sequence[tuple[str, pd.Series[float]]]) -> Html:
    """An image, which is shown also where a notebook's own SVG is taken out."""
    arrays = [values.to_numpy(float) for _, values in lines]
    known = np.concatenate([y[np.isfinite(y)] for y in arrays])
    if not len(known):
        return Html("")
    low, size, paths = known.min(), np.ptp(known) or 1.0, []
    for (colour, _), y in zip(lines, arrays, strict=True):
        starts = np.unique(np.linspace(0, len(y) - 1, WIDTH).astype(int))
        ends = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()
        xs = np.repeat(starts, 2) * WIDTH / max(len(y) - 1, 1)
        ys = HEIGHT - 2 - (ends - low) / size * (HEIGHT - 4)
        points = dict.fromkeys(
            f"{a:.0f},{b:.1f}" for a, b in zip(xs, ys, strict=True) if np.isfinite(b)
        )
        paths.append(f'<polyline points="{" ".join(points)}" fill="none" stroke="{colour}"/>')
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}">'
    encoded = base64.b64encode(f"{svg}{''.join(paths)}</svg>".encode()).decode()
    return Html(
        f'<img alt="" style="margin: 0; max-width: none" src="data:image/svg+xml;base64,{encoded}">'
    )
