"""The front door: `Experiment`, and what its methods return."""
