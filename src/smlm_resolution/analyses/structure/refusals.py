"""Each cause of "cannot tell", with its remedy."""

from typing import Any

from smlm_resolution.analyses.structure.measured import Estimate


class CannotTell(Exception):
    """The data give no verdict. `code` is a stable name for the cause."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code

    def as_fields(self) -> dict[str, Any]:
        """What a result says in place of a verdict."""
        return {"reason": self.code, "verdict": f"Cannot tell: {self}"}


def check_table(estimate: Estimate) -> None:
    """Raise CannotTell for a table whose repeats cannot be removed by their shape."""
    if estimate.has_warning("merged"):
        raise merged()
    if estimate.pixel_locked:
        raise CannotTell(
            "pixel-locked",
            "the positions stick to a grid, which looks like clustering. Refit the movie, or filter out the "
            "failed fits.",
        )
    if estimate.source.unchained_runs:
        raise CannotTell(
            "lower-bound",
            "the frames start again, so the time between two localizations is not known. If the movies were "
            "taken one after another, open the table again with its runs chained.",
        )
    if estimate.has_warning("alternating"):
        raise CannotTell(
            "alternating",
            "the positions shift back and forth between frames, which looks like pairs of molecules. Split "
            "the frames into channels.",
        )


def merged() -> CannotTell:
    return CannotTell(
        "merged",
        "the table is merged, so the spread of a molecule's repeats cannot be measured well enough to remove "
        "them. Use the table from before merging.",
    )


def no_blur(cause: str) -> CannotTell:
    return CannotTell("no-estimate", f"the blur could not be measured. {cause}")


def too_few() -> CannotTell:
    return CannotTell(
        "too-few",
        "there are too few molecules, or a few spots hold most of the pairs, so clusters could have been "
        "missed. Choose a larger region or more frames, and leave out any bright dirt.",
    )


def unseen_motion() -> CannotTell:
    return CannotTell(
        "lower-bound",
        "⟨σxy⟩ is only a lower bound, so motion that was not measured could have blurred clusters away. Add "
        "beads to the sample, or use a larger region.",
    )


def moving() -> CannotTell:
    return CannotTell(
        "moving",
        "the peak in g widens with the time between localizations, so it may be single molecules that move. "
        "Check the fixation and the drift, or use fewer frames.",
    )


def finer_than_blur(distance_nm: float) -> CannotTell:
    return CannotTell(
        "finer-than-blur",
        f"there may be groups of molecules within about {distance_nm:.0f} nm, but the blur makes those look "
        "like one molecule's repeats. Keep only the more precise localizations, or label the molecules in "
        "two colours and test their colocalization.",
    )


def too_wide(distance_nm: float) -> CannotTell:
    return CannotTell(
        "wider-than-reach",
        f"the density varies over more than {distance_nm:.0f} nm, as it does with a cell's outline or uneven "
        "light. Draw the region inside an evenly lit part of the cell.",
    )


def crosstalk() -> CannotTell:
    return CannotTell(
        "crosstalk",
        "the same blinks appear in both channels, often enough to explain the peak. Filter out the "
        "bleed-through, or image the colours one after the other.",
    )


def drifting_apart(distance_nm: float) -> CannotTell:
    return CannotTell(
        "registration",
        f"the channels drift differently, so they may lie {distance_nm:.0f} nm apart. Align them on beads in "
        "the same sample.",
    )
