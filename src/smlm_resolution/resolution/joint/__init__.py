"""The joint fit: σxy at every lag, from the blur of the structure as well as the blinking peak."""

from smlm_resolution.resolution.joint.fit import SURELY_FLAT, JointOutcome, Withheld, fit_joint

__all__ = ["SURELY_FLAT", "JointOutcome", "Withheld", "fit_joint"]
