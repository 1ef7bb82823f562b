"""Kappa text to a checked `Program`, and back."""
