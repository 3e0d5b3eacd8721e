"""Simulated acquisitions with their ground truth."""

from smlm_resolution.simulation.acquisition import Simulation, simulate
from smlm_resolution.simulation.scene import SCENES, Scene

__all__ = ["SCENES", "Scene", "Simulation", "simulate"]
