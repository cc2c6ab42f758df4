"""Lindblad's equation, dρ/dt = −i[H, ρ] + Σ (LρL† − ½{L†L, ρ}), in the blockaded space."""
