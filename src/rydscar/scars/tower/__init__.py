"""A state resolved into levels, and the special ones among them."""
