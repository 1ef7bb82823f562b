"""Reading and writing the BioNetGen language."""
