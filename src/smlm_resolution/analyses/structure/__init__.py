"""Clustering, preferred distances and colocalization, without the repeats and the blur."""
