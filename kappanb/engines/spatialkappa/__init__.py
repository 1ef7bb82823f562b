"""The paper's Java simulator, SpatialKappa, over py4j."""
