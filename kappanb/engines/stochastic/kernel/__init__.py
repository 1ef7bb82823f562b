"""The compiled part of the stochastic engine."""
