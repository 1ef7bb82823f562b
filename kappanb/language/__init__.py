"""Kappa text to `Model`, and back."""
