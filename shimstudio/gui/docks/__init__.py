"""The panels beside the maps."""
