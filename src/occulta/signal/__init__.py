"""Spectra, baselines, whitening, robust scatter and the box search, on plain arrays."""
