"""Some levels of a large matrix, with every copy of a degenerate one."""
