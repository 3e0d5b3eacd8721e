"""The napari plugin: the only code that imports Qt or napari. It holds no science."""
