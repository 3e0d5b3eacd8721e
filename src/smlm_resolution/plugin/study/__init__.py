"""A study in the window: its saving, the cell on show, the list of cells and the comparisons."""
