"""What the Explorer says of a model: a title, a sentence, plain names and the first panels."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping
from importlib import resources
from pathlib import PurePath
from typing import NamedTuple

from kappanb import examples
from kappanb.experiments.description.fields import Description
from kappanb.language.model import Model, language_name, origin_of, program_of

LONGEST_TITLE, LONGEST_SENTENCE = 70, 200  # letters
_COMMENT = re.compile(r"(?:[ \t]*(?://|#)[^\n]*\n)+")


class Story(NamedTuple):
    title: str
    sentence: str
    columns: tuple[str, ...] = ()
    names: Mapping[str, str] = {}  # of observables and variables
    parameters: tuple[str, ...] = ()  # the main ones, where there are many
    example: str = ""


_CALCIUM = {"ca": "Free calcium"}
_NMDA = {"NMDA": "Open NMDA receptors"}
_CAMKII = {"CaMKIIp": "Phosphorylated CaMKII"}
STORIES = {
    "calcium_pump": Story(
        "Calcium pump",
        "A pulse lets calcium into a spine's head, and a pump binds it and throws it out.",
        ("v", "ica", "ca", "P"),
        _CALCIUM | {"P": "Free pumps", "k1": "Binding rate", "k2": "Expulsion rate"},
    ),
    "calcium_spread": Story(
        "Calcium spread",
        "Calcium enters at the synapse and spreads along the head, held up by a fixed buffer.",
        ("ca", "bound"),
        _CALCIUM
        | {
            "bound": "Bound buffer",
            "calcium": "Calcium",
            "D": "Diffusion of calcium",
            "buffers": "Buffer molecules",
            "buffer_on": "Binding rate",
            "buffer_off": "Release rate",
            "extrusion": "Extrusion rate",
        },
    ),
    "dye_recovery": Story(
        "Dye recovery",
        "Bleached dye leaves the head through the neck, and bright dye comes in from the dendrite.",
        ("bright", "dark"),
        {"bright": "Bright dye", "dark": "Bleached dye"},
    ),
    "camkii_spine": Story(
        "CaMKII in a spine",
        "Paired spikes open NMDA receptors, and their calcium switches CaMKII on through "
        "calmodulin.",
        ("v", "NMDA", "ca", "CaMKIIp"),
        _CALCIUM
        | _NMDA
        | _CAMKII
        | {
            "caTot": "All calcium",
            "CaCB": "Calcium on calbindin",
            "CaCaMC": "Calcium on C lobes",
            "CaCaMN": "Calcium on N lobes",
            "KCaCaM2C": "Half-full CaM on CaMKII",
            "stargazinp": "Phosphorylated stargazin",
            "autophosphorylation": "Autophosphorylation rate",
            "receptors": "NMDA receptors",
        },
        ("pairing.count", "pairing.interval", "receptors", "initial.CB", "autophosphorylation"),
    ),
    "holoenzyme": Story(
        "CaMKII holoenzyme",
        "Subunits in rings phosphorylate their neighbours, and so tell how often calcium comes.",
        ("ca_uM", "CaMbound", "CaMKIIp"),
        _CAMKII
        | {
            "ca_uM": "Calcium in µM",
            "CaMbound": "Subunits with calmodulin",
            "pulses.interval": "Time between pulses",
            "pulses.amplitude": "Calcium of a pulse, in µM",
            "pulses.count": "Pulses",
            "phosphorylation": "Phosphorylation rate",
            "dephosphorylation": "Dephosphorylation rate",
        },
        (
            "pulses.interval",
            "pulses.amplitude",
            "pulses.count",
            "phosphorylation",
            "dephosphorylation",
        ),
    ),
    "plastic_spine": Story(
        "Plastic spine",
        "A spike after the glutamate lets in more calcium than one before it, and the synapse's "
        "strength follows.",
        ("v", "NMDA", "ca", "strength"),
        _CALCIUM
        | _NMDA
        | {
            "CaV": "Open calcium channels",
            "strength": "Synaptic strength",
            "pairing.delay": "Delay, post minus pre",
            "nmda.magnesium": "Magnesium outside",
            "insertion_half": "Calcium that strengthens",
            "removal_half": "Calcium that weakens",
        },
        (
            "pairing.delay",
            "pairing.count",
            "nmda.magnesium",
            "initial.Buffer",
            "insertion_half",
            "removal_half",
        ),
    ),
    "timing_rule": Story(
        "Spike timing",
        "Calcium above one threshold turns switches off, and above another on; most of them on "
        "is a strong synapse.",
        ("calcium", "on", "up"),
        {
            "on": "Switches that are on",
            "up": "The synapse is strong",
            "theta_p": "Potentiation threshold",
            "theta_d": "Depression threshold",
            "N": "Switches",
            "calcium": "Calcium",
            "post.delay": "Delay, post minus pre",
            "starts_up": "Starts strong (0 or 1)",
        },
        ("post.delay", "starts_up", "theta_p", "theta_d", "N"),
    ),
}


def story_of(experiment: Description) -> Story:
    """An example is known by its text, and once edited by its first line."""
    model = experiment.model
    first = model.text.partition("\n")[0]
    for name, story in STORIES.items():
        if (text := _text_of(name)) == model.text:
            return story._replace(example=name)
        if text.partition("\n")[0] == first:
            return story._replace(title=f"{story.title}, edited", sentence=_outline(experiment))
    if not (model.agents or model.observables):
        return Story("A new model", "Write its rules under Rules, then add the rest under Setup.")
    sentences = filter(None, [_opening(model.text), _outline(experiment)])
    return Story(_title(model), " ".join(sentences), names=program_of(model).labels)


def _title(model: Model) -> str:
    """Its own name, which only SBML has, or else its file's."""
    if title := program_of(model).title:
        return title if len(title) <= LONGEST_TITLE else f"{title[: LONGEST_TITLE - 1]}…"
    file = origin_of(model).sources[0].name
    return PurePath(file).stem.replace("_", " ") if PurePath(file).suffix else "Your model"


@functools.cache
def _text_of(example: str) -> str:
    return resources.files(examples).joinpath(f"{example}.ka").read_text(encoding="utf-8")


def _opening(text: str) -> str:
    """The first sentence of the comment with which it begins."""
    comment = _COMMENT.match(text)
    words = " ".join(line.strip(" \t/#") for line in (comment[0] if comment else "").splitlines())
    words = words.partition("description: ")[2] or words  # as RuleHub's headers have it
    sentence = re.split(r"(?<=[.!?])\s", words.strip())[0]
    if len(sentence) > LONGEST_SENTENCE or " " not in sentence or sentence.startswith("file: "):
        return ""
    return sentence if sentence[-1] in ".!?" else f"{sentence}."


def _outline(experiment: Description) -> str:
    model = experiment.model
    labels = program_of(model).labels
    count, agents = len(model.rules), [labels.get(agent, agent) for agent in model.agents]
    if len(agents) > 6:
        agents[5:] = [f"{len(agents) - 5} more"]
    listed = " and ".join(filter(None, [", ".join(agents[:-1]), *agents[-1:]]))
    place = "in a spine" if experiment.spine else "in a cell" if experiment.cell else "alone"
    rules = f"{count:,} rule{'s' * (count != 1)} in {language_name(model)}"
    return f"{rules}{listed and f' on {listed}'}, {place}."
