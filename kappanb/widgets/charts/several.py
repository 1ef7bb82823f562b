"""Several results in one picture, each in a colour of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from kappanb.experiments.description.fields import Description
from kappanb.experiments.description.parameters import values_of
from kappanb.widgets.charts.panels import Line, Panel, Picture, colour_of

MOST_DIFFERENCES = 3  # that a label names


def labelled(subjects: Sequence[Any]) -> dict[str, Any]:
    """By the values in which their experiments differ; or else by their seeds, or their order."""
    experiments = [getattr(each, "experiment", None) for each in subjects]
    labels = [""] * len(subjects)
    if all(isinstance(each, Description) for each in experiments):
        labels = differences(experiments)  # type: ignore[arg-type]
        if len(set(labels)) < len(labels):
            seeds = (f"seed {getattr(each, 'seed', '')}" for each in subjects)
            labels = [", ".join(filter(None, pair)) for pair in zip(labels, seeds, strict=True)]
    if len(set(labels)) < len(labels):
        labels = [str(number + 1) for number in range(len(subjects))]
    return dict(zip(labels, subjects, strict=True))


def differences(experiments: Sequence[Description]) -> list[str]:
    """For each, its values of the parameters in which they differ."""
    values = list(map(values_of, experiments))
    names = dict.fromkeys(name for each in values for name in each)
    varied = [name for name in names if len({each.get(name) for each in values}) > 1]
    return [
        ", ".join(f"{n} = {each[n]:.4g}" for n in varied[:MOST_DIFFERENCES] if n in each)
        for each in values
    ]


def together(pictures: Mapping[str, Picture]) -> Picture:
    """Maps are left out, since they cannot share a panel."""
    if len(axes := {each.axis for each in pictures.values()}) > 1:
        raise ValueError(f"these cannot share an axis: {' and '.join(sorted(axes))}")
    panels: dict[str, Panel] = {}
    for number, (label, shown) in enumerate(pictures.items()):
        if shown.heat_maps and not shown.panels:
            raise ValueError(f"'{label}' is a map of voxels, which cannot be laid over another")
        for panel in shown.panels:
            shared = panels.setdefault(panel.name, panel._replace(lines=[]))
            if panel.unit and shared.unit and shared.unit != panel.unit:
                raise ValueError(
                    f"'{panel.name}' is in {shared.unit}, but '{label}' has {panel.unit}"
                )
            is_alone = len({line.label for line in panel.lines}) == 1
            shared.lines.extend(_of(line, label, number, is_alone) for line in panel.lines)
    for panel in panels.values():  # so that no noise lies over a twin
        panel.lines.sort(key=lambda line: (line.style.dash != "band", line.style.width))
    spans = [each.span for each in pictures.values()]
    ends = [end for span in spans if span for end in span]
    moments = [(t, f"{label}: {what}") for label, p in pictures.items() for t, what in p.moments]
    span = (min(ends), max(ends)) if all(spans) else None
    ticks = [each.log_ticks for each in pictures.values()]
    shared_ticks = sorted(set().union(*ticks)) if all(ticks) else ()
    return Picture(list(panels.values()), [], axes.pop(), span, moments, shared_ticks)


def _of(line: Line, label: str, number: int, is_alone: bool) -> Line:
    style = line.style._replace(colour=colour_of(number))
    if is_alone:
        return line._replace(label=label, style=style._replace(dash="solid"))
    if line.label == "noisy":
        style = style._replace(opacity=0.55)
    return line._replace(label=f"{label}: {line.label}", style=style)
