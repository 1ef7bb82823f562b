"""The compartments of a network that is written as SBML, and which of them holds each species."""

from __future__ import annotations

from collections.abc import Mapping

from kappanb.language.arithmetic import product
from kappanb.language.expressions import Variable, constant
from kappanb.language.network.species import Species, to_pattern
from kappanb.language.program import Program
from kappanb.language.residence import has_compartments
from kappanb.language.sbml.flattening import Flattened
from kappanb.language.sbml.markup import Markup


def write_compartments(
    flattened: Flattened, markup: Markup, microns: float | None, values: Mapping[str, float]
) -> dict[str, str]:
    """The compartment's id by the species'. With no volume, 1 litre stands for none."""
    program, litres = flattened.program, microns * 1e-15 if microns else 1.0
    residence, main = program.residence, flattened.new_id("compartment")
    if not has_compartments(residence):
        markup.add("compartment", id=main, spatialDimensions=3, size=litres, constant=True)
        return dict.fromkeys(flattened.stored, main)

    places = [_of_complex(program, species) for species in flattened.network.species]
    places += (_first_home(program, token) for token in flattened.token_ids)
    ids = {residence.main: main}
    ids |= {name: flattened.new_id(name) for name in dict.fromkeys(places) if name not in ids}
    for name, id_ in ids.items():
        # By this name a reader knows for which of them a spine's head stands.
        shown = "cytosol" if id_ == main else name
        if name not in residence.sizes:  # a surface, or a size that varies
            markup.add("compartment", id=id_, name=shown, constant=True)
            continue
        ratio = flattened.flat(residence.sizes[name])
        value = constant(ratio, values)
        size = None if value is None else litres * value
        markup.add("compartment", id=id_, name=shown, spatialDimensions=3, size=size, constant=True)
        if id_ != main and residence.main in residence.sizes:
            markup.add("initialAssignment", product([Variable(main), ratio]), symbol=id_)
    return {id_: ids[place] for id_, place in zip(flattened.stored, places, strict=True)}


def _of_complex(program: Program, species: Species) -> str:
    """One that spans several lies in its surface, which has no volume."""
    residence = program.residence
    places = (
        agent.site(residence.site).state or _first_home(program, agent.name)
        for agent in to_pattern(species, program.signatures)
    )
    return min(places, key=lambda place: place in residence.sizes)


def _first_home(program: Program, name: str) -> str:
    return next(iter(program.residence.homes.get(name, ())), program.residence.main)
