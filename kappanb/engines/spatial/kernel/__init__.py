"""The compiled part of what both engines share in space."""
