"""Simulated camera files."""
