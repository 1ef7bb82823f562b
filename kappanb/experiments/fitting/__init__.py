"""Fitting the twin to recordings, by least squares."""
