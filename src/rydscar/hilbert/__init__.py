"""State vectors in a symmetry sector of the blockaded space, and matrices between them."""
