"""Results on disk: versioned JSON, CSV curves, figures and the report."""
