"""The one forward model: a setup and an event give light curves, their derivatives, and simulations."""
