"""Field maps, their geometry, and ROI operations. Private."""
