"""A model in a spine: its description, its runs, their results, and files."""
