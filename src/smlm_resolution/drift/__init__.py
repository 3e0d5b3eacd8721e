"""Drift correction by mean shift."""

from smlm_resolution.drift.correction import DriftCorrection, undrift

__all__ = ["DriftCorrection", "undrift"]
