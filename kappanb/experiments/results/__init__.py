"""What runs have recorded: traces, their statistics, and their files."""
