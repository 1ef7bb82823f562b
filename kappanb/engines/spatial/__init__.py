"""Compartments between which complexes move, by diffusion or through the channels of voxels."""
