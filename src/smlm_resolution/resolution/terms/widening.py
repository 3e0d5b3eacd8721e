"""How much a pair correlation widens with the lag: a variogram model, fitted to all lag bins at once.

    g_j(r) = c_j + blur(u_j) ∗ a_j P(r) + blur(w_j) ∗ b_j H(r)

P is the peak of molecules that return, H is the structure, and blur(u) is a Gaussian that adds u to σ². H is
any curve, the same in all lag bins j. Each bin has its own level c, height a, and strength b, which is near
1. Where whole structures move, w = u. Where single molecules diffuse, H blurs with the pairs' ages instead.

A Gaussian blur is the solution of ∂g/∂u = ∇²g, so it multiplies each eigenvector of the radial Laplacian by
exp(−k²u). In that basis the model is linear in all but u and w, and each candidate takes one least-squares
fit.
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
# H has a Gaussian prior, so that it follows less noise. A mode's standard deviation is this share of what it
# would be if H were one sharp peak, as high as the strongest of its broadest modes implies. A tighter prior
# feigns motion.
_PRIOR_SHARE = 0.5
_BROAD_MODES = 6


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


@dataclass(frozen=True)
class Comparison:
    """By how many standard errors one candidate fits better; by how much Δχ² overstates that; and its χ²."""

    z_score: float
    dispersion: float
    chi2_per_point: float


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
        self._k2, self._replicates = modes.k2[used], replicates
        self._structure = _STRENGTH_SD * (modes.to_modes @ usual)[used]
        point = modes.to_modes[used, 0]
        strongest = np.abs((modes.to_modes @ pooled)[used] / point)[:_BROAD_MODES].max()
        self._prior = _PRIOR_SHARE * strongest * np.abs(point) * np.exp(-peak_nm2 * self._k2)
        self._peak = self._peak_shape(point, (copies[0, 0] - pooled) * weights[0], sigma_nm**2, peak_nm2)
        self._degrees_of_freedom = max(copies[0].size - 3 * len(ranges) - len(self._k2), 1)

    def chi2(self, u: np.ndarray, w: np.ndarray) -> np.ndarray:
        """The least χ² for each candidate's blurs [candidate, lag bin]."""
        return self._solved(u, w, self._curves[:1])[0][:, 0]

    def compared(self, u: np.ndarray, w: np.ndarray) -> Comparison:
        """The first of two candidates against the second, with the noise that the tiles' bootstrap shows."""
        noise = self._replicates.scale * (self._curves[1:] - self._curves[1:].mean(axis=0))
        chi2, modes = self._solved(u, w, np.concatenate((self._curves[:1], noise)))
        gain, chance = chi2[1, 0] - chi2[0, 0], chi2[1, 1:] - chi2[0, 1:]
        contrast = np.einsum("jrm,jm->jr", self._basis, modes[0] - modes[1])
        dispersion = max(np.var(np.tensordot(noise, contrast, 2)) / max((contrast**2).sum(), 1e-300), 1)
        # A large Δχ² has the z-score √(Δχ² / dispersion). A small one is mostly `chance`, since the two fits
        # follow different parts of the noise.
        signal = max(gain - chance.mean(), 0)
        z_score = signal / np.sqrt(dispersion * signal + chance.var() + 1e-300)
        return Comparison(float(z_score), float(dispersion), float(chi2[0, 0] / self._degrees_of_freedom))

    def _solved(self, u: np.ndarray, w: np.ndarray, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """χ² [candidate, curve], and the first curve's fitted modes [candidate, lag bin, mode].

        Each bin's a and b are eliminated first. The unknowns of H are scaled to have a unit Gaussian prior.
        """
        n_candidates, n_modes = len(u), len(self._k2)
        blur, products = (
            np.exp(-w[..., None] * self._k2),
            self._basis.swapaxes(1, 2) @ curves.transpose(1, 2, 0),
        )
        # b H is linearised as H + (b − 1) × the pooled curve, with a unit Gaussian prior on that column.
        own = np.stack((np.exp(-u[..., None] * self._k2) * self._peak, blur * self._structure), axis=-1)
        blur = blur * self._prior
        gram_own = self._gram @ own
        inverse = np.linalg.inv(own.swapaxes(2, 3) @ gram_own + np.diag([1e-9, 1]))
        own_products, coupling = own.swapaxes(2, 3) @ products, blur[..., None] * gram_own
        taken = (coupling @ inverse).swapaxes(1, 2).reshape(n_candidates, n_modes, -1)
        normal = np.einsum("cjm,jmn,cjn->cmn", blur, self._gram, blur) + np.eye(n_modes)
        normal -= taken @ coupling.swapaxes(2, 3).reshape(n_candidates, -1, n_modes)
        target = np.einsum("cjm,jmy->cmy", blur, products) - taken @ own_products.reshape(
            n_candidates, -1, len(curves)
        )
        structure = np.linalg.solve(normal, target)
        explained = (own_products * (inverse @ own_products)).sum(axis=(1, 2)) + (structure * target).sum(
            axis=1
        )
        heights = inverse @ (own_products[..., :1] - coupling.swapaxes(2, 3) @ structure[:, None, :, :1])
        modes = blur * structure[:, None, :, 0] + (own @ heights)[..., 0]
        return (curves**2).sum(axis=(1, 2)) - explained, modes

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
