"""Step 8: from searches to the density of bodies on the sky."""
