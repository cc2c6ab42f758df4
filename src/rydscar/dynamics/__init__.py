"""Quenches: one driver and one recorder, for any stepper."""
