"""An experiment, as a notebook shows it."""

from __future__ import annotations

from collections import defaultdict

from kappanb.experiments.description.fields import Description, recorded_variables
from kappanb.experiments.description.parameters import parameters
from kappanb.language import markup
from kappanb.language.display import size_of
from kappanb.language.model import program_of


def experiment_html(experiment: Description) -> str:
    """Each parameter has the dotted name by which it is set."""
    groups: dict[str, list[str]] = defaultdict(list, {name: [] for name in experiment.inputs})
    for each in parameters(experiment):
        groups[each.group].append(f"{each.name} = {each.value:g} {each.quantity.unit}".rstrip())
    kinds = {name: f" ({type(source).__name__})" for name, source in experiment.inputs.items()}
    rows = [(group + kinds.get(group, ""), _cells(values)) for group, values in groups.items()]
    size = size_of(program_of(experiment.model))
    return markup.card(
        "Experiment",
        f"of {experiment.duration:g} ms: {size}, {_place(experiment)}",
        markup.paragraph("Records", recorded_variables(experiment)),
        markup.paragraph(
            "Ions", (f"{ion} (valence {charge})" for ion, charge in experiment.ions.items())
        ),
        markup.table(["Part", "Parameters"], rows),
    )


def _place(experiment: Description) -> str:
    if spine := experiment.spine:
        per_uM = markup.number(spine.molecules_per_mM / 1000)
        return f"in a spine head of {spine.volume:.3g} µm³, where 1 µM is {per_uM} molecules"
    return "in a cell of your own" if experiment.cell else "with no membrane"


def _cells(values: list[str]) -> markup.Html:
    """A line breaks between parameters, and never within one."""
    more = [f"and {len(values) - markup.MOST_ROWS:,} more"] * (len(values) > markup.MOST_ROWS)
    style = "display: inline-block; margin-right: 1.5em"
    shown = map(markup.escaped, [*values[: markup.MOST_ROWS], *more])
    return markup.Html(" ".join(f'<span style="{style}">{each}</span>' for each in shown))
