"""The light-curve models that a fit compares, with one file for each."""
