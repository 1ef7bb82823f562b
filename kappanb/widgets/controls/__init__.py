"""Sliders and editors, which change an experiment and run nothing."""
