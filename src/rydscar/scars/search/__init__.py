"""The search for product states that revive."""
