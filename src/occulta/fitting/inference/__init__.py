"""Minima, intervals and posteriors of any likelihood."""
