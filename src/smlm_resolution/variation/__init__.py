"""How σxy varies across the field and over the acquisition."""
