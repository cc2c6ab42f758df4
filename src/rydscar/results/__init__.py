"""The result base classes and their HDF5 store."""
