"""The checked model, and the ways of writing it."""
