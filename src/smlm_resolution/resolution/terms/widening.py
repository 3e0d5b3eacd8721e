"""How much a pair correlation widens with the lag: a variogram model, fitted to all lag bins at once.

    g_j(r) = c_j + blur(u_j) ∗ a_j P(r) + blur(w_j) ∗ b_j H(r)

P is the peak of molecules that return, H is the structure, and blur(u) is a Gaussian that adds u to σ². H is
any curve, the same in all lag bins j. Each bin has its own level c, height a, and strength b, which is near 1.
Where whole structures move, w = u. Where single molecules diffuse, H blurs with the pairs' ages instead.

A Gaussian blur is the solution of ∂g/∂u = ∇²g, so it multiplies each eigenvector of the radial Laplacian by
exp(−k²u). In that basis the model is linear in all but u and w, and each candidate takes one least-squares fit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from smlm_resolution.pairs.bootstrap import Replicates

# Finer modes than these are lost in the error of a burst's centre.
_MODE_SHARE = 0.65
# Places bleach at different rates, so the strength b differs between lags: by up to 30% in the real tables.
_STRENGTH_SD = 0.3
# P is known to about this share of its height, which limits the weight of lag bins that it dominates.
_PEAK_SHAPE_ERROR = 0.1
# P is taken from the first lag bin where it stands this many standard errors above the others.
_MIN_PEAK_Z_SCORE = 8.0
# The weights come from curves that are smoothed by this share of σ², so that they do not follow the noise.
_WEIGHT_SMOOTHING = 0.1


@dataclass(frozen=True, eq=False)
class RadialModes:
    """The eigenvalues k² of −∇² on rings, and the matrices from modes to rings and back."""

    k2: np.ndarray
    to_rings: np.ndarray
    to_modes: np.ndarray

    @classmethod
    def of(cls, r_edges_nm: np.ndarray) -> "RadialModes":
        """By finite volumes, with no flow through the outer edge. The first mode is the constant."""
        root_area = np.sqrt(np.diff(r_edges_nm**2) / 2)
        flow = r_edges_nm[1:-1] / np.diff(r_edges_nm[1:] + r_edges_nm[:-1]) * 2
        laplacian = np.diag(np.append(flow, 0) + np.append(0, flow)) - np.diag(flow, 1) - np.diag(flow, -1)
        k2, vectors = np.linalg.eigh(laplacian / np.outer(root_area, root_area))
        return cls(k2, vectors / root_area[:, None], vectors.T * root_area)

    def blurred(self, curves: np.ndarray, variance_nm2: float) -> np.ndarray:
        """`curves` [..., ring] with `variance_nm2` added to σ²."""
        return (curves @ self.to_modes.T * np.exp(-self.k2 * variance_nm2)) @ self.to_rings.T


class WideningFit:
    """The weighted least-squares problem for g in the lag `ranges`. Pairs are near Poisson, so those weigh.

    `sigma_nm` sets the scale, and `peak_nm2` is the σ² of P where the data do not show P.
    """

    def __init__(
        self, replicates: Replicates, ranges: list, r_edges_nm: np.ndarray, sigma_nm: float, peak_nm2: float
    ) -> None:
        modes, copies = RadialModes.of(r_edges_nm), np.nan_to_num(replicates.g(ranges))
        expected = (
            replicates.between(replicates.lag_pairs[:1], ranges)[0, :, None] * replicates.ring_share + 1e-12
        )
        pooled = (copies[0] * expected).sum(axis=0) / expected.sum(axis=0)
        own, usual = (modes.blurred(g, _WEIGHT_SMOOTHING * sigma_nm**2) for g in (copies[0], pooled))
        peak_error = _PEAK_SHAPE_ERROR * (own - usual) * (own > 2 * usual)
        weights = ((np.maximum(own + usual, 0) / 2 + 1 / expected) / expected + peak_error**2) ** -0.5
        level = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        used = slice(1, int(_MODE_SHARE * len(modes.k2)))
        # Each bin's level c is projected out of the curves and of the basis.
        basis = weights[..., None] * modes.to_rings[:, used]
        self._basis = basis - level[..., None] * np.einsum("jr,jrm->jm", level, basis)[:, None]
        self._curves = copies * weights - level * (copies * weights * level).sum(axis=-1, keepdims=True)
        self._gram = self._basis.transpose(0, 2, 1) @ self._basis
        self._products = np.einsum("jrm,jr->jm", self._basis, self._curves[0])
        self._k2, self._replicates = modes.k2[used], replicates
        self._structure = _STRENGTH_SD * (modes.to_modes @ usual)[used]
        point = modes.to_modes[used, 0]
        self._peak = self._peak_shape(point, (copies[0, 0] - pooled) * weights[0], sigma_nm**2, peak_nm2)
        self.degrees_of_freedom = max(copies[0].size - 3 * len(ranges) - len(self._k2), 1)

    def chi2(self, u: np.ndarray, w: np.ndarray) -> np.ndarray:
        """The least χ² for each candidate's blurs [candidate, lag bin]."""
        return self._solved(u, w)[0]

    def dispersion(self, u: np.ndarray, w: np.ndarray) -> float:
        """By how much χ² overstates the evidence between two candidates, as the tiles' bootstrap shows."""
        one, other = np.einsum("jrm,cjm->cjr", self._basis, self._solved(u, w)[1])
        contrast = (one - other).ravel()
        error = self._replicates.error(self._curves.reshape(len(self._curves), -1) @ contrast)
        return float(max(error**2 / max(contrast @ contrast, 1e-300), 1))

    def _solved(self, u: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """χ², and the fitted modes [candidate, lag bin, mode]. Each bin's a and b are eliminated first."""
        n_candidates, n_modes = len(u), len(self._k2)
        blur = np.exp(-w[..., None] * self._k2)
        # b H is linearised as H + (b − 1) × the pooled curve, with a unit Gaussian prior on that column.
        own = np.stack((np.exp(-u[..., None] * self._k2) * self._peak, blur * self._structure), axis=-1)
        gram_own = self._gram @ own
        inverse = np.linalg.inv(own.swapaxes(2, 3) @ gram_own + np.diag([1e-9, 1]))
        own_products = np.einsum("cjma,jm->cja", own, self._products)
        coupling = blur[..., None] * gram_own
        taken = coupling @ inverse
        normal = np.einsum("cjm,jmn,cjn->cmn", blur, self._gram, blur) - (
            taken.swapaxes(1, 2).reshape(n_candidates, n_modes, -1)
            @ coupling.swapaxes(2, 3).reshape(n_candidates, -1, n_modes)
        )
        normal += np.eye(n_modes) * 1e-7 * np.einsum("jmm->", self._gram) / n_modes
        target = (blur * self._products).sum(axis=1) - np.einsum("cjma,cja->cm", taken, own_products)
        structure = np.linalg.solve(normal, target[..., None])[..., 0]
        heights = (inverse @ (own_products - np.einsum("cjma,cm->cja", coupling, structure))[..., None])[
            ..., 0
        ]
        explained = np.einsum("cja,cjab,cjb->c", own_products, inverse, own_products)
        chi2 = (self._curves[0] ** 2).sum() - explained - (structure * target).sum(axis=1)
        return chi2, blur * structure[:, None] + np.einsum("cjma,cja->cjm", own, heights)

    def _peak_shape(
        self, point: np.ndarray, excess: np.ndarray, sigma_nm2: float, peak_nm2: float
    ) -> np.ndarray:
        """P's modes: the positive mixture of Gaussians that fits the first bin's `excess` over the others."""
        gaussians = point * np.exp(-np.outer(sigma_nm2 * np.geomspace(1 / 16, 1.5, 8), self._k2))
        design = self._basis[0] @ gaussians.T
        norms = np.linalg.norm(design, axis=0)
        amounts = nnls(design / norms, excess, maxiter=1000)[0] / norms
        seen = np.linalg.norm(design @ amounts) > _MIN_PEAK_Z_SCORE
        peak = amounts @ gaussians if seen else point * np.exp(-peak_nm2 * self._k2)
        return peak / np.linalg.norm(self._basis @ peak)
