"""Step 7: running the steps over many stars and files, and gathering their results."""
