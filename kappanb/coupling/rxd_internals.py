"""What kappanb reads of rxd beyond its documented interface: the reactions on a species."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from neuron import rxd as rxd


def check_none_changes(species: Iterable[Any], sections: set[Any]) -> None:
    """rxd may read such a species. What it made or took would be written over by the rules."""
    reactions = [reaction for held in rxd.rxd._all_reactions if (reaction := held()) is not None]
    for each in species:
        for reaction in reactions:
            if _changes(reaction, each) and _acts_in(reaction, sections):
                raise _refusal(f"an rxd.{type(reaction).__name__}", each)
        indices = {held._index for held in each.nodes if held.sec in sections}
        fluxes = zip(rxd.node._node_fluxes["index"], rxd.node._node_fluxes["type"], strict=True)
        if any(index in indices and grid == -1 for index, grid in fluxes):
            raise _refusal("include_flux", each)


def _refusal(what: str, species: Any) -> RuntimeError:
    return RuntimeError(
        f"not supported: {what} that changes '{species.name}', which the rules hold; "
        "write it as a Kappa rule"
    )


def _changes(reaction: Any, species: Any) -> bool:
    if not hasattr(reaction, "_sources"):  # a Rate
        return _whole(reaction._species()) is species
    taken, made = (
        Counter(id(_whole(held())) for held in side)
        for side in (reaction._sources, reaction._dests)
    )
    return taken[id(species)] != made[id(species)] or (
        reaction._trans_membrane and id(species) in taken
    )


def _whole(species: Any) -> Any:
    """The species of which this may be the part in one region."""
    return species._species() if hasattr(species, "_region") else species


def _acts_in(reaction: Any, sections: set[Any]) -> bool:
    """It needs all of its species in one section, and one of its regions if it names any."""
    if hasattr(reaction, "_sources"):
        parts = [*reaction._sources, *reaction._dests]
    else:
        parts = [reaction._species, *reaction._involved_species]
    places = [reaction._regions] if any(reaction._regions) else []
    for part in (held() for held in parts):
        if hasattr(part, "_region"):
            places.append([part._region()])
        elif hasattr(part, "_regions"):
            places.append(part._regions)
    for regions in places:
        if all(hasattr(region, "secs") for region in regions):
            sections = sections & {section for region in regions for section in region.secs}
    return bool(sections)
