"""An engine inside NEURON's step."""
