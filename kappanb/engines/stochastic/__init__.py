"""Exact, network-free simulation: a table compiler and a kernel that interprets the tables."""
