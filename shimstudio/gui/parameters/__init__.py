"""The solver's parameters and the limits."""
