"""Step 2: the templates, and where they are placed."""
