"""The method's experiments."""
