"""The levels of a Hamiltonian: all, the lowest, those near an energy, and those at zero."""
