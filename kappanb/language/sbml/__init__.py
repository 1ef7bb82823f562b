"""SBML, levels 2 and 3 core: read with libSBML into a `Program`, and written from a network."""
