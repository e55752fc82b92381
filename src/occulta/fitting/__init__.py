"""Measuring an event: best fits, posteriors and likelihood grids."""
