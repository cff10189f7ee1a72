"""Each channel's map."""
