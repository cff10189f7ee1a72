"""Playing lessons, and marking their hand-ins."""
