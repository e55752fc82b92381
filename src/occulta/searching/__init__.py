"""Blind searches: whitening, templates, vetoes, backgrounds, injections and limits."""
