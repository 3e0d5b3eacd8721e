"""napari's reader for localization tables."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from smlm_resolution.table.localizations import Localizations

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_NAPARI_HEADERS = (b"index,axis-0,", b"index,shape-type,")


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """Take every file but those meant for other readers: `read` can say why a file is no table."""
    return (
        None
        if any(_saved_by_napari(file) or _of_another_kind(file) for file in _listed(path))
        else read_layers
    )


def read_layers(path: Paths) -> list[Any]:
    """The layers of each table. Where a table leaves something open, the dock asks, and adds it later."""
    import napari

    from smlm_resolution.io.readers import MissingInformation, read

    layers = []
    for file in _listed(path):
        try:
            layers += layers_of(read(file), file.stem)
        except MissingInformation as question:
            if (viewer := napari.current_viewer()) is None:
                raise
            from smlm_resolution.plugin.launch import show_dock

            show_dock(viewer).opener.ask(file, question)
    # napari's sign for "read, but no layers".
    return layers or [(None,)]


def layers_of(locs: Localizations, name: str) -> list[Any]:
    """A table's layers, for a viewer that then shows a scale bar and keeps the image sharp."""
    import napari

    from smlm_resolution.plugin.tables import layer_data

    if (viewer := napari.current_viewer()) is not None:
        from smlm_resolution.plugin.workspace import Workspace

        Workspace.of(viewer)
    return layer_data(locs, name, from_file=True)


def _listed(path: Paths) -> list[Path]:
    return [Path(path)] if isinstance(path, str | os.PathLike) else [Path(file) for file in path]


def _of_another_kind(path: Path) -> bool:
    """Most JSON files and archives are regions, images or settings."""
    from smlm_resolution.io.readers import recognises

    return path.suffix.lower() in (".json", ".zip") and not recognises(path)


def _saved_by_napari(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(32).startswith(_NAPARI_HEADERS)
    return False
