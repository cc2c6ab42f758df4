"""Filter diagonalisation: levels from Chebyshev moments (Wall and Neuhauser, J. Chem. Phys. 102,
8011, 1995).

H is diagonalised, window by window, among polynomials of H that peak in the window. A second pass
of the recurrence forms any eigenvectors. `levels` resolves every level from a random block, and
`one_vector` only the levels on which one vector has much weight, which takes far fewer steps.
"""
