"""A body so large that each edge diffracts alone."""
