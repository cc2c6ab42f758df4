"""The engine that works with matrix product states."""
