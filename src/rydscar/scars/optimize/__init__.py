"""The tuning of couplings for the best revival."""
