"""Step 4: tests that a shadow passes and its mimics fail."""
