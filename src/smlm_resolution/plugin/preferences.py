"""The plugin's page in napari's Preferences. ``napari.yaml`` declares it, and napari saves it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from napari.settings import get_plugin_settings

PLUGIN = "napari-smlm-resolution"


def preferences() -> Any:
    """It has the groups ``tables`` and ``studies``."""
    return get_plugin_settings(PLUGIN)


def remember(group: str, name: str, value: object) -> None:
    """Set a preference. One that cannot be saved holds until napari is closed."""
    with suppress(OSError):
        setattr(getattr(preferences(), group), name, value)


def last_folder() -> Path:
    """Where the last table or study was opened."""
    return Path(preferences().tables.last_folder or Path.cwd())
