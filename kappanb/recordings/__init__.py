"""Recorded data, from a DataFrame or from a CSV file as a lab saves it."""

from kappanb.recordings.reading import Recording, read_recording

__all__ = ["Recording", "read_recording"]
