"""The compiled part of the coupling."""
