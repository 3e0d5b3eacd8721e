"""Estimates of many files, on a Dask cluster."""

from smlm_resolution.batch.running import run_batch
from smlm_resolution.batch.summary import Batch, Row

__all__ = ["Batch", "Row", "run_batch"]
