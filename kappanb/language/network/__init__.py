"""Whole complexes, and the reactions that rules make among them."""
