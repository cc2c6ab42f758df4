"""`LinearMap`, and the kernels that multiply by one."""
