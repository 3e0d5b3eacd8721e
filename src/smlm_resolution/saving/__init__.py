"""Results on disk: versioned JSON, CSV curves, figures and the report."""

from smlm_resolution.saving.folder import load, save

__all__ = ["load", "save"]
