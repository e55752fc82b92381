"""Stars, dust, the night sky, populations of bodies and the motion of their shadows."""
