"""Other measures to set beside σxy."""
