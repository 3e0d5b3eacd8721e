"""Plots on plain matplotlib figures, rendered images and the report."""
