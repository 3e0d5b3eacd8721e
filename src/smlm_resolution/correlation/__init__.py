"""Pair counts in distance and lag, and their normalisation to g(r, τ)."""
