"""Whole pieces of work that one command makes."""
