"""The selected design in three planes."""
