"""A camera's pixels: its file, the stars' light curves from it, and its simulation."""
