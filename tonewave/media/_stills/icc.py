"""What readers and writers use of ICC profiles."""

from tonewave._light.icc import convert_to_srgb, describe, has_code_points, srgb_profile, undo_curve

__all__ = ["convert_to_srgb", "describe", "has_code_points", "srgb_profile", "undo_curve"]
