"""Picasso's record of a table's processing steps: YAML beside the table, and the same as JSON inside it."""

import json
import re
from typing import Any

import numpy as np
import yaml

from smlm_resolution.io.readers.containers.blocks import decoded
from smlm_resolution.table.localizations import Source


def earlier_settings(source: Source) -> str:
    """The YAML text that came with a Picasso table, if it is sound; else nothing."""
    import h5py

    if source.format != "Picasso" or source.path is None:
        return ""
    try:
        if (beside := source.path.with_suffix(".yaml")).is_file():
            text = decoded(beside.read_bytes())
        else:
            with h5py.File(source.path, "r", locking="best-effort") as file:
                text = yaml.safe_dump_all(json.loads(file["metadata"][()]))
        steps = json.loads(as_json(text))
    except (OSError, ValueError, LookupError, TypeError, RecursionError, yaml.YAMLError):
        return ""
    return "\n".join(text.splitlines()) + "\n" if steps and all(isinstance(s, dict) for s in steps) else ""


def stated(settings: str, key: str) -> int:
    """A whole number of the latest step in `settings` that has it, or else 0."""
    found = re.findall(rf"(?m)^{key}: *(\d{{1,15}})(?:\.0*)? *$", settings)
    return int(found[-1]) if found else 0


def with_step(earlier: str, step: dict[str, Any]) -> str:
    """The earlier steps and then ours. Older versions of Picasso take the sizes from the first step."""
    for key in ("Width", "Height", "Frames"):
        if stated(earlier, key) != step[key]:
            earlier = re.sub(rf"(?m)^{key}: *[\d.]+ *$", f"{key}: {step[key]}", earlier)
    return earlier + "---\n" * bool(earlier) + yaml.safe_dump(step, sort_keys=False)


def as_json(settings: str) -> str:
    """All steps of a YAML text, as Picasso embeds them."""
    return json.dumps(list(yaml.load_all(settings, _PlainLoader)), default=str, skipkeys=True)


class _PlainLoader(yaml.SafeLoader):
    """Picasso tags Python objects. This reads the values under a tag, and never builds the object."""

    def untagged(self, tag: str, node: yaml.Node) -> Any:
        if isinstance(node, yaml.MappingNode):
            return {
                str(self.construct_object(k, True)): self.construct_object(v, True) for k, v in node.value
            }
        if isinstance(node, yaml.ScalarNode):
            return node.value
        items = [self.construct_object(item, True) for item in node.value]
        if tag.endswith("multiarray.scalar") and re.fullmatch(r"[biuf]\d", code := items[0]["args"][0]):
            return np.frombuffer(items[1], code).item()
        return items


_PlainLoader.add_multi_constructor("", _PlainLoader.untagged)
