"""Disturbances that were written once the shadow test was final, without sight of it."""

UNSEEN = []
