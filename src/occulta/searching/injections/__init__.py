"""Step 6: simulated shadows in the real data, which measure the efficiency."""
