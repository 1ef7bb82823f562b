"""Running a description: NEURON's objects, worker processes, and jobs of many runs."""
