"""Step 5: how often the same search finds as much where there is no shadow."""
