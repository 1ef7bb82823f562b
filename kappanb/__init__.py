"""Kappa rules in a NEURON spine: the noisy trace beside its deterministic twin.

Every example here takes this package as `kn`::

    import kappanb as kn

    pump = kn.examples.calcium_pump().with_values({"spine.head_diameter": 0.2})
    result = pump.run(seed=1)  # result.noisy and result.deterministic are DataFrames
    kn.plot(result)

- Rules: `Model`, and `simulate` to run them alone.
- Rules in a cell: an `Experiment`, with a `Spine` and `Dendrite`, or your own `Cell`.
- Its inputs: `CalciumPulse`, `CurrentClamp`, `VoltageClamp`, `Channel`, `Pairing`, `Background`.
- What it gives: a `Result`, a `Run`, an `Ensemble` or a `Sweep`; `load` reads saved ones.
- Recordings: `fit`, which gives a `Fit`.
- Pictures: `plot`, `figure`, and the `Explorer` with its sliders.
- In a NEURON that you run yourself: `attach`, which gives a `Chemistry`.
- Errors: `KappaError`, `NoTwin`, `NetworkTooLarge`, `FileError`, `WorkerDied`,
  `SpatialKappaError`; and `KappaWarning`.
"""

import lazy_loader

__version__ = "0.1.0"

# The names are in __init__.pyi. Each is imported when it is first used, so that NEURON, Numba and
# the widgets load only then.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
