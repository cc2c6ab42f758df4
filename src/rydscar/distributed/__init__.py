"""One job on many machines, by PETSc and SLEPc over MPI. Every rank makes the same calls."""
