name: napari-smlm-resolution
display_name: SMLM Resolution
contributions: {}
