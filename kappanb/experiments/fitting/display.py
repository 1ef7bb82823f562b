"""A fit, as a notebook shows it."""

from __future__ import annotations

import math

from kappanb.experiments.fitting.record import FitData
from kappanb.language import markup
from kappanb.language.markup import Html, counted


def fit_html(fit: FitData) -> str:
    rows = [
        [
            name,
            f"{row['value']:.5g}",
            row["unit"],
            *_doubt(*row[["error", "low", "high"]]),
            row["first"],
        ]
        for name, row in fit.estimates.iterrows()
    ]
    headers = ["Parameter", "Value", "Unit", "Standard error", "95% interval", "First value"]
    pairs = [[name, *map(float, row.round(3))] for name, row in fit.correlations.iterrows()]
    correlations = markup.table(["", *fit.correlations.columns], pairs if len(pairs) > 1 else [])
    verdict = "converged" if fit.converged else "did not converge"
    return markup.card(
        "Fit",
        f"to {counted(len(fit.points), 'point')} of {', '.join(fit.points['variable'].unique())}: "
        f"{verdict} in {counted(fit.evaluations, 'run')} of the twin",
        markup.table(headers, rows),
        *(Html(f"<p><b>Note:</b> {markup.escaped(note)}.</p>") for note in fit.notes),
        markup.folded("Correlations", correlations),
    )


def _doubt(error: float, low: float, high: float) -> tuple[str, str]:
    if not math.isfinite(error):
        return "–", "not fixed by the data" if error > 0 else "–"
    return f"{error:.2g}", f"{low:.5g} to {high:.5g}"
