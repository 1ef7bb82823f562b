"""A `Model` as something that advances in time."""
