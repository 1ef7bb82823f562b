"""Runs that are kept in view, each labelled by what tells it from the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from kappanb.experiments.description import parameters
from kappanb.experiments.result import Result
from kappanb.experiments.results.paired import first_trace
from kappanb.language.model import origin_of
from kappanb.widgets.charts.panels import GREY, Style
from kappanb.widgets.charts.quantities import of_quantity, of_time
from kappanb.widgets.controls import wording

MOST_DIFFERENCES = 3  # that a label names
# Apart from the colours of the noisy trace, the twin and the band
LOOKS = [
    Style(colour, width=1.5)
    for colour in (GREY, "#CC79A7", "#B8A000", "#8C6BD0", "#A0522D", "#1FB5B5")
]


def labels(pins: Sequence[Result], now: Result, names: Mapping[str, str]) -> list[str]:
    texts = list(dict.fromkeys(each.experiment.model.text for each in (*pins, now)))
    facts = [_facts(each, names, texts) for each in (*pins, now)]
    keys = dict.fromkeys(key for each in facts for key in each)
    varied = [key for key in keys if len({each.get(key) for each in facts}) > 1]
    made: list[str] = []
    for own in facts[:-1]:
        # First what differs from the present run. A part that is absent stands for its values.
        ordered = sorted(varied, key=lambda key: own.get(key) == facts[-1].get(key))
        groups = {key.partition(":")[2] for key in varied if key.startswith("part:")}
        words = [
            own.get(key) or f"no {key.partition(':')[2]}"
            for key in ordered
            if key in own or key.startswith("part:") or not groups
        ]
        more = ", …" if len(words) > MOST_DIFFERENCES else ""
        label = ", ".join(words[:MOST_DIFFERENCES]) + more or "pinned"
        made.append(f"{label} ({len(made) + 1})" if label in made else label)
    return made


def _facts(result: Result, names: Mapping[str, str], texts: list[str]) -> dict[str, str]:
    experiment = result.experiment
    model, spine = experiment.model, experiment.spine
    off = origin_of(model).switched_off
    changes = first_trace(result).attrs.get("changes", [])
    facts = {
        "text": f"rules {texts.index(model.text) + 1}",
        "off": f"without {', '.join(wording.of_rules(model).get(n, n) for n in off)}"
        if off
        else "all rules",
        "unit": f"rates per {model.time_units}",
        "engine": result.engine,
        "seed": f"seed {result.seed}",
        "changes": ", ".join(
            f"{wording.of_value(c['name'], c['value'], experiment, names)} at {of_time(c['t'])}"
            for c in changes[-2:]
        )
        or "unchanged",
    }
    held = {
        "spine": spine,
        "neck": spine and spine.neck_length,
        "dendrite": spine and spine.dendrite,
    }
    present = [*(name for name, has in held.items() if has), *experiment.inputs]
    facts |= {f"part:{name}": f"with {name}" for name in present}
    for each in parameters.parameters(experiment):
        if each.name != "every":
            label = wording.of_parameter(each, experiment, names)
            facts[f"value:{each.name}"] = (
                f"{label} {of_quantity(each.value, each.quantity.unit, 4)}"
            )
    return facts
