"""The Explorer, with the live runs that only it uses."""
