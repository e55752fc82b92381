"""Step 1: from raw flux to a star's change in light, with masks and a noise spectrum."""
