"""The compiled part of the deterministic engine."""
