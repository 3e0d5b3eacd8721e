"""The normal equations for a drift at given knots, from one half of the field.

With B the linear spline basis at the rows' times and B̄ its mean over each burst, the drift m minimises

    Σ rows w (offset from its burst − (B − B̄) m)²  +  Σ pairs of bursts (the kernel of `partners`).

The first sum shows fast motion and the second slow motion.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from smlm_resolution.motion.bursts import Bursts
from smlm_resolution.motion.halves import both_halves
from smlm_resolution.motion.partners import Partners
from smlm_resolution.motion.trajectory import linear_spline_basis


class Design:
    """What both halves share: how the knots' values move each row, and each burst's mean.

    `values` [row, axis] are the positions along the axes to fit, with the drift still in them.
    """

    def __init__(self, values: np.ndarray, frame: np.ndarray, bursts: Bursts, knots: np.ndarray) -> None:
        self.knots, self.bursts, self.frame = knots, bursts, frame
        self.of_rows = linear_spline_basis(frame, knots)
        rows = np.arange(len(frame) + 1, dtype=np.int32)
        shares = 1 / bursts.size[bursts.burst]
        means = csr_array((shares, bursts.burst, rows), shape=(len(frame), len(bursts))).T.tocsr()
        self.of_bursts = means @ self.of_rows
        self.centres = means @ values
        self.offsets = values - self.centres.take(bursts.burst, axis=0)
        self.row_shares = self.of_rows.sum(axis=0) / len(frame)

    def places(self, drift: np.ndarray) -> np.ndarray:
        """The bursts' positions without `drift` [knot, axis]."""
        return self.centres - self.of_bursts @ drift

    def residuals(self, drift: np.ndarray) -> np.ndarray:
        """Each row's offset from its burst, without `drift`."""
        return self.offsets - self.of_rows @ drift + (self.of_bursts @ drift).take(self.bursts.burst, axis=0)


class Equations:
    """``information @ drift = target``, in inverse variances.

    `weights` is the inverse variance of each burst's rows about their centre, and zero in the other half.
    """

    def __init__(self, design: Design, weights: np.ndarray, partners: Partners, places: np.ndarray) -> None:
        self.design, self.weights, self.partners = design, weights, partners
        rows, bursts = design.of_rows, design.of_bursts
        weighted = rows.T.tocsr() @ diags_array(weights[design.bursts.burst])
        self._within_target = weighted @ design.offsets
        self.pair_information = partners.response * partners.pull(places)[1]
        ends, count = (partners.earlier, partners.later), len(weights)
        self.links = coo_array((self.pair_information, ends), shape=(count, count)).tocsr()
        self.burst_information = sum(
            (np.bincount(end, self.pair_information, count) for end in ends), np.zeros(count)
        )
        across = (bursts.T @ (self.links @ bursts)).toarray()
        self._between = (
            (bursts.T @ (diags_array(self.burst_information) @ bursts)).toarray() - across - across.T
        )
        within = weighted @ rows - bursts.T @ (diags_array(weights * design.bursts.size) @ bursts)
        self.information = within.toarray() + self._between

    def target(self, drift: np.ndarray, shifts: np.ndarray | float = 0.0) -> np.ndarray:
        """Linearised around `drift`. `shifts` are the bursts' own, from a distortion."""
        force = self.partners.pull(self.design.places(drift) - shifts)[0]
        return self._within_target + self.design.of_bursts.T @ force + self._between @ drift

    def between_bursts(self, columns: np.ndarray) -> np.ndarray:
        """The pairs' information on motions that move the bursts by `columns` [burst, motion]."""
        across = columns.T @ (self.links @ columns)
        return (columns.T * self.burst_information) @ columns - across - across.T


def both_equations(
    design: Design, weights: np.ndarray, half_of: np.ndarray, partners: Partners, places: Sequence[np.ndarray]
) -> list[Equations]:
    """Those of each half, with its bursts at `places`."""

    def of_half(half: int) -> Equations:
        own = partners.take(np.flatnonzero(partners.half == half))
        return Equations(design, weights * (half_of == half), own, places[half])

    return both_halves(of_half)
