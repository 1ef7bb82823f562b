"""Kappa rules in a NEURON spine: the noisy trace beside its deterministic twin."""

import lazy_loader

__version__ = "0.1.0"

# The names are in __init__.pyi. Each is imported when it is first used, so that NEURON, Numba and
# the widgets load only then.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
