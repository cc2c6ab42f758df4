"""Programs, shots and atom positions from laboratories, in µm, µs and rad/µs."""
