"""Pictures of results and models, in bqplot and matplotlib."""
