"""The machine's rates: the seconds that one unit of each kind of work takes on two cores.

Every `Cost` takes its time from this table, and solvers compare those times to choose a method.
An entry is a non-zero element of a sparse matrix, and n is the order of a matrix.
"""

# Sparse products, for each entry.
BUILD_ENTRY = 5e-8  # To find and store it.
STORED_ENTRY = 1e-9  # With one real vector.
MATRIX_FREE_ENTRY = 2e-10  # With one real vector.
BLOCK_ENTRY = 1.5e-9  # With each column of a block.
SEARCH_ENTRY = 3.6e-10  # With each product state of a search, on one thread.
TYPICALITY_ENTRY = 2.5e-9  # With a block of random vectors, and its part of the sums.
TRAJECTORY_ENTRY = 2.4e-9  # With a block of trajectories.
LINDBLAD_ENTRY = 3e-10  # With each column of a density matrix.

# Dense matrices, times n³.
TRIDIAGONALISATION = 7e-11
BACK_TRANSFORMATION = 4e-11  # From the eigenvectors of the tridiagonal matrix to those of H.
FACTORISATION = 8e-11  # For shift-invert.
COMPLEX_EIGH = 1.2e-9
UNITARY_EIGENSYSTEM = 7e-10
DENSE_KICK = 2e-10
REAL_GEMM = 1.6e-11
COMPLEX_GEMM = 1.6e-10
MATRIX_ELEMENTS = 1e-11  # Of an observable, between two thirds of the levels.

# Iterative eigensolvers.
ORTHOGONALISATION = 4e-9  # Times steps × n × levels.
POLYNOMIAL_FILTER = 1.1e-9  # Times entries × n, while the vectors stay in a cache.
RAYLEIGH_RITZ = 2e-8  # Times n × levels².
MOMENT_STEP = 3e-5  # For each step of block filter diagonalisation.
MOMENT_ENTRY = 1e-9  # For each entry in such a step.
MOMENT_LEVEL = 2e-4  # For each level found.
MOMENT_SUM = 2.5e-10  # For each step, row and eigenvector of a second pass.

# Time evolution.
MEASUREMENT = 5e-8  # For each time and each configuration.
SAMPLED_TERM = 1.8e-10  # For each term of a Loschmidt amplitude at one time, on one thread.
TAYLOR_TERM = 8e-6  # The overhead of one term of a Taylor series.
SPLITTING_UPDATE = 1.6e-8  # For each configuration, atom and step, with the runs that check it.
BOND_UPDATE = 3e-4  # The overhead of updating one bond of a matrix product state.
BOND_DECOMPOSITION = 3e-9  # Times the cube of the bond dimension.

# Entanglement, for each pair of configurations of the two parts.
SCHMIDT_MAP = 1e-7  # To find its index in the basis, once.
SCHMIDT_GATHER = 1e-8  # To fetch its amplitude, for each state.
SCHMIDT_PRODUCT = 1e-11  # Times the dimension of the smaller part, for each state.
