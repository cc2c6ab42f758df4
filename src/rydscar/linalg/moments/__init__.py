"""Every level of a matrix from the Chebyshev moments of one block: D² time, and memory in D."""
