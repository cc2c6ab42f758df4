"""Ways of moving a state vector through time."""
