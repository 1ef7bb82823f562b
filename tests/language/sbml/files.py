"""Small SBML files from a few words. By default they count items, in seconds."""

import warnings

import libsbml

import kappanb as kn

UNITS = {
    "umol": ("mole", -6, 1),
    "mmol": ("mole", -3, 1),
    "fl": ("litre", -15, 1),
    "ms": ("second", -3, 1),
    "minute": ("second", 0, 60),
}


def math(formula):
    tree = libsbml.parseL3Formula(str(formula))
    assert tree is not None, libsbml.getLastParseL3Error()
    text = libsbml.writeMathMLToString(tree)
    return " ".join(text[text.index("<math") :].split())


def tag(name, body="", /, **attributes):
    spelled = (
        f' {key}="{str(value).lower() if isinstance(value, bool) else value}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{name}{''.join(spelled)}" + (f">{body}</{name}>" if body else "/>")


def listed(name, items):
    return "\n".join(["", f"<listOf{name}>", *items, f"</listOf{name}>"]) if items else ""


def species(id, amount=None, **changes):
    attributes = {
        "compartment": "cell",
        "initialAmount": amount,
        "hasOnlySubstanceUnits": amount is not None,
        "boundaryCondition": False,
        "constant": False,
    }
    return tag("species", id=id, **attributes | changes)


def dissolved(id, concentration, **changes):
    return species(id, initialConcentration=concentration, **changes)


def reaction(id, equation, law, **local):
    """As in "2 A + B -> C", or with "<->"."""

    def side(text):
        terms = (term.split() for term in text.split("+") if term.strip())
        return [
            tag(
                "speciesReference", species=t[-1], stoichiometry=t[0] if t[1:] else 1, constant=True
            )
            for t in terms
        ]

    left, right = equation.replace("<->", "->").split("->")
    own = [tag("localParameter", id=name, value=value) for name, value in local.items()]
    body = listed("Reactants", side(left)) + listed("Products", side(right))
    body += "\n" + tag("kineticLaw", math(law) + listed("LocalParameters", own))
    return tag("reaction", body, id=id, reversible="<->" in equation)


def event(id, trigger, priority=None, persistent=True, initial=True, early=True, delay=None, **new):
    body = tag("trigger", math(trigger), initialValue=initial, persistent=persistent)
    body += "" if priority is None else tag("priority", math(priority))
    body += "" if delay is None else "\n" + tag("delay", math(delay))
    assignments = [tag("eventAssignment", math(value), variable=to) for to, value in new.items()]
    body += listed("EventAssignments", assignments)
    return tag("event", body, id=id, useValuesFromTriggerTime=early)


def sbml(
    species=(),
    reactions=(),
    parameters=(),
    *,
    compartments=(("cell", 1),),
    functions=(),
    initial=(),
    assigned=(),
    rates=(),
    rules=(),
    events=(),
    substance="item",
    time="second",
    volume="litre",
):
    definitions = []
    for name in sorted({substance, time, volume} & set(UNITS)):
        kind, scale, multiplier = UNITS[name]
        unit = tag("unit", kind=kind, exponent=1, scale=scale, multiplier=multiplier)
        definitions.append(tag("unitDefinition", listed("Units", [unit]), id=name))

    def formulas(name, key, pairs):
        return [tag(name, math(text), **{key: id}) for id, text in dict(pairs).items()]

    sizes = [
        tag("compartment", id=id, size=size, spatialDimensions=3, constant=False)
        for id, size in dict(compartments).items()
    ]
    values = [
        tag("parameter", id=id, value=x, constant=False) for id, x in dict(parameters).items()
    ]
    rules = [
        *formulas("assignmentRule", "variable", assigned),
        *formulas("rateRule", "variable", rates),
        *rules,
    ]
    body = (
        listed("FunctionDefinitions", formulas("functionDefinition", "id", functions))
        + listed("UnitDefinitions", definitions)
        + listed("Compartments", sizes)
        + listed("Species", species)
        + listed("Parameters", values)
        + listed("InitialAssignments", formulas("initialAssignment", "symbol", initial))
        + listed("Rules", rules)
        + listed("Reactions", reactions)
        + listed("Events", events)
    )
    units = {"substanceUnits": substance, "extentUnits": substance, "timeUnits": time}
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">\n'
        f"{tag('model', body, id='made_up', volumeUnits=volume, **units)}\n</sbml>\n"
    )


def read(text, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kn.KappaWarning)
        return kn.Model.from_text(text, **options)


def twin(model, seconds, points=4):
    model = read(model) if isinstance(model, str) else model
    return kn.simulate(model, 1000 * seconds, 1000 * seconds / points, engine="deterministic")


DECAY = sbml([species("A", 100)], [reaction("decay", "A ->", "k * A")], {"k": 0.5})
