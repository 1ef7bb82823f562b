"""The rules as a reaction network, and the network as stiff ODEs."""
