"""Moving through the maps, and how they are shown."""
