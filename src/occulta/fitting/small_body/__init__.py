"""A body of up to some tens of Fresnel scales: its whole diffraction pattern."""
