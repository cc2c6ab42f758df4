"""The exact engine: state vectors in a symmetry sector of the blockaded space."""
