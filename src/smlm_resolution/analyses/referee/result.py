"""What a comparison holds."""

from dataclasses import dataclass

from smlm_resolution.options.settings import Selection
from smlm_resolution.resolution.result import Estimate
from smlm_resolution.sample.result import Result


@dataclass(frozen=True)
class ComparedTable:
    """One table of a comparison.

    Attributes
    ----------
    file, name
        Its path, or None; and what it is called in the ranking.
    sigma_xy_nm, sigma_xy_ci95_nm, lower_bound
        ⟨σxy⟩ over the whole acquisition. Paired tables are all measured in the sharpest one's bins, so
        this can differ a little from the table's own estimate.
    difference_nm, difference_ci95_nm
        It, less that of the first table. The interval is None where there is none for either.
    rank
        1 and the number of tables that are surely sharper.
    """

    file: str | None
    name: str
    sigma_xy_nm: float
    sigma_xy_ci95_nm: tuple[float, float] | None
    lower_bound: bool
    difference_nm: float
    difference_ci95_nm: tuple[float, float] | None
    rank: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """Tables ranked by ⟨σxy⟩. Its `source` and `history` are those of the first.

    Attributes
    ----------
    tables : tuple of ComparedTable
        In the order given.
    paired : bool
        They were recognised as one acquisition, so that their noise cancels in the differences.
    best : int or None
        The index of the sharpest table, or None where the data cannot tell.
    estimates : tuple of Estimate
        Each table's own, with its source, history, budget and warnings.
    """

    analysis = "compare"
    leading_keys = ("best", "paired", "tables")

    settings: Selection
    tables: tuple[ComparedTable, ...]
    paired: bool
    best: int | None
    estimates: tuple[Estimate, ...]

    @property
    def findings(self) -> tuple[str, ...]:
        ranked, first = sorted(self.tables, key=lambda table: table.sigma_xy_nm), self.tables[0]
        lines = [self._conclusion(ranked)]
        for table in ranked:
            sign = "≥" if table.lower_bound else "="
            line = f"{table.rank}. {table.name}: ⟨σxy⟩ {sign} {table.sigma_xy_nm:.2f} nm"
            if table is not first:
                line += f", {table.difference_nm:+.2f} nm against {first.name}"
                if table.difference_ci95_nm:
                    line += " (95%: {:+.2f} to {:+.2f})".format(*table.difference_ci95_nm)
            lines.append(f"{line}.")
        lines.append(
            "The tables are one acquisition, and were paired by place, so that their noise cancels in "
            "the differences."
            if self.paired
            else "The tables are not all one acquisition. Those that are not were compared as independent."
        )
        return tuple(lines)

    def _conclusion(self, ranked: list[ComparedTable]) -> str:
        if self.best is not None:
            return f"{self.tables[self.best].name} is the sharpest."
        level = [table for table in ranked if table.rank == 1]
        names = f": {' or '.join(table.name for table in level)}" * (len(level) > 1)
        sentence = f"The data cannot tell which is the sharpest{names}."
        if any(table.lower_bound for table in level):
            sentence += (
                " A table with a lower bound may hold more blur than was measured, and the intervals of the "
                "differences leave that out."
            )
        return sentence

    def check(self) -> None:
        if len(self.tables) < 2 or len(self.tables) != len(self.estimates):
            raise ValueError("tables and estimates do not match")
        if self.best is not None and not 0 <= self.best < len(self.tables):
            raise ValueError("best is no table")
        for estimate in self.estimates:
            estimate.check()
