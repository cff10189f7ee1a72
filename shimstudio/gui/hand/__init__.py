"""The dial and the table of weights."""
