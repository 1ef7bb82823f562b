"""Which inputs differ from run to run, so that a twin has only one draw of them."""

from __future__ import annotations

from kappanb.experiments.description.fields import Description
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.synapses import Background, Synapse
from kappanb.experiments.description.trains import Train


def random_inputs(experiment: Description) -> list[str]:
    """What the code of a user's own input draws cannot be told."""
    return [name for name, source in experiment.inputs.items() if _is_random(source)]


def _is_random(source: Input) -> bool:
    if isinstance(source, Background):
        return bool(source.count and source.rate)
    is_poisson = any(isinstance(part, Train) and part.rate for part in vars(source).values())
    return is_poisson or (isinstance(source, Synapse) and 0 < source.release_probability < 1)
