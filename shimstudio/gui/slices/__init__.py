"""A shim for every slice."""
