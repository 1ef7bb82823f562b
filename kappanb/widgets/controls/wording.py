"""Plain names for parameters, columns and rules."""

from __future__ import annotations

from collections.abc import Mapping

from kappanb.experiments.description.fields import CELL, VARIABLES, Description
from kappanb.experiments.description.parameters import Parameter, parameters
from kappanb.language.diagnostics import Place, TooManyMolecules
from kappanb.language.kappa import printer
from kappanb.language.model import Model, program_of
from kappanb.language.program import Program
from kappanb.language.rules import Rule, edits
from kappanb.widgets.charts.quantities import of_quantity

_GROUPS = {
    CELL: "Cell",
    VARIABLES: "Rules",
    "initial": "Initial amounts",
    "outside": "Outside",
    "diffusion": "Diffusion",
    "spine": "Spine",
    "dendrite": "Dendrite",
    "experiment": "Run",
}
_FIELDS = {
    "ampa": "AMPA conductance",
    "celsius": "temperature",
    "dt": "time step",
    "every": "recording interval",
    "leak": "leak conductance",
    "parameter": "drives",
    "settle": "settling time",
    "trigger": "trigger conductance",
    "v_init": "initial voltage",
}
_IONS = {"ca": "Calcium", "na": "Sodium", "k": "Potassium", "cl": "Chloride", "mg": "Magnesium"}


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def of_field(field: str) -> str:
    return _FIELDS.get(field, field.replace("_", " ").replace(".", " "))


def of_group(group: str, experiment: Description) -> str:
    return f"Input: {group}" if group in experiment.inputs else _GROUPS.get(group, group)


def of_parameter(parameter: Parameter, experiment: Description, own: Mapping[str, str]) -> str:
    """`own` has those that only the model's author can give."""
    name, group = parameter.name, parameter.group
    field = name.removeprefix(f"{group}.")
    if name in own or group == VARIABLES:
        return own.get(name, name)
    if group in (*experiment.inputs, "dendrite"):
        return capitalised(f"{group} {of_field(field)}")
    agent, *part = field.split(".")
    label = program_of(experiment.model).labels.get(agent, agent)
    phrases = {
        "initial": " in the ".join([f"Initial {label}", *part]),
        "outside": f"{_IONS.get(field, label)} outside",
        "diffusion": f"Diffusion of {label}",
    }
    return phrases.get(group, capitalised(of_field(field)))


def of_value(name: str, value: float, experiment: Description, own: Mapping[str, str]) -> str:
    """Of the parameter with this dotted name."""
    for each in parameters(experiment):
        if each.name == name:
            label = of_parameter(each, experiment, own)
            return f"{label} = {of_quantity(value, each.quantity.unit, 4)}"
    return f"{name} = {value:.4g}"


def of_columns(experiment: Description, own: Mapping[str, str]) -> dict[str, str]:
    """Only those that have a plainer name."""
    names = {"v": "Voltage"} if experiment.spine or experiment.cell else {}
    labels = program_of(experiment.model).labels
    names |= {f"i{n}": f"{_IONS.get(n) or labels.get(n, n)} current" for n in experiment.ions}
    observables = experiment.model.observables
    return {n: words for n, words in names.items() if n not in observables} | {
        name: own[name] for name in observables if name in own
    }


def of_twin_alone(error: Exception | None, experiment: Description) -> str:
    """In the place of an error whose advice is for Python."""
    program = program_of(experiment.model)
    if isinstance(error, TooManyMolecules):
        may_shrink = program.volume and not (experiment.spine or experiment.cell)
        hint = " It has fewer in a spine." if may_shrink else ""
        return f"This model has too many molecules for a noisy run, so only its twin runs.{hint}"
    if program.twin_only:
        return f"Only this model's twin runs, since {program.twin_only[0][0]}."
    return "The noisy run failed, so only the twin runs."


def line_of(place: Place, text: str) -> int:
    """In a text that several files make up."""
    return text.count("\n", 0, max(text.find(place.source.text), 0) + place.offset) + 1


def of_rules(model: Model) -> dict[str, str]:
    """By their names. One without a label is named by its text, whose beginning others share; it
    is called by its line and by what it does."""
    program, labels, taken, text = program_of(model), {}, set(), model.text
    for number, rule in enumerate(program.rules, 1):
        label = stem = program.labels.get(rule.name, rule.name)
        if "->" in rule.name and rule.name.startswith(printer.rewrite(rule)):
            where = f"line {line_of(rule.place, text)}" if rule.place else f"rule {number}"
            label = stem = f"{where}: {_action(rule, program)}"
        copies = 1
        while label in taken:
            label = f"{stem} ({(copies := copies + 1)})"
        taken.add(label)
        labels[rule.name] = label
    return labels


def _action(rule: Rule, program: Program) -> str:
    def agent(position: int) -> str:
        found = rule.left[position] or rule.right[position]
        return found.name if found else ""

    made = edits(rule.left, rule.right, program.signatures)
    kept = [cut for cut in made.cuts if not {cut[0][0], cut[1][0]} & set(made.deletions)]
    actions = [
        *(f"{agent(a)} binds {agent(b)}" for (a, _), (b, _) in made.joins),
        *(f"{agent(at)} {site} → {state}" for (at, site), state in made.states),
        *(f"{agent(a)} leaves {agent(b)}" for (a, _), (b, _) in kept),
        *(f"{agent(at)} is removed" for at in made.deletions),
        *(f"{new.name} is made" for _, new in made.creations),
        *(f"{agent(at)} frees {site}" for at, site in made.releases if at not in made.deletions),
        *(f"{change.token.name} changes" for change in rule.tokens),
    ]
    return ", ".join(actions[:2]) or printer.rewrite(rule)
