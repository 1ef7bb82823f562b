"""What is to be run, as plain data: the spine or cell, its inputs, and their parameters."""
