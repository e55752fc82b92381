"""Fresnel diffraction on plain arrays. Lengths are in Fresnel scales, √(λ₀D/2), at the reference wavelength."""

from .disc import intensity, intensity_gradient
from .light import Light
from .plane import outline_intensity
from .radial import profile, profile_gradient

__all__ = ["Light", "intensity", "intensity_gradient", "outline_intensity", "profile", "profile_gradient"]
