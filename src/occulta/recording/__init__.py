"""Measured light curves, their noise, and one module for each file format."""
