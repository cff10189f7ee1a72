"""From files to a dataset. Private."""
