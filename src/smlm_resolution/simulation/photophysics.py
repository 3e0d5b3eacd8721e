"""When molecules shine: continuous-time Markov models of blinking."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

_ON = 0


@dataclass(frozen=True)
class Blinking:
    """Transition rates in Hz between named states, one of them ``"on"``, and the state at time zero."""

    start: str
    rates_hz: Mapping[tuple[str, str], float]

    def detections(
        self, n_molecules: int, frames: int, frame_time_s: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The molecule and frame of each detection, in that order. A frame sees the state at its start."""
        rates, start = self._matrix()
        leaving = rates.sum(axis=1)
        thresholds = np.cumsum(rates, axis=1)
        molecule = np.arange(n_molecules)
        state = np.full(n_molecules, start)
        time = np.zeros(n_molecules)
        bursts = [np.empty((3, 0), np.int64)]
        # Every molecule that is still alive takes its next step at once.
        while len(molecule):
            end = time + rng.standard_exponential(len(molecule)) / (leaving[state] * frame_time_s)
            on = state == _ON
            first, stop = np.ceil(time[on]), np.ceil(np.minimum(end[on], frames))
            bursts.append(np.array([molecule[on], first, stop - first], np.int64))
            draw = rng.random(len(molecule)) * leaving[state]
            state = np.argmax(thresholds[state] > draw[:, None], axis=1)
            alive = (end < frames) & (leaving[state] > 0)
            molecule, state, time = molecule[alive], state[alive], end[alive]
        table = np.concatenate(bursts, axis=1)
        owner, first, length = table[:, np.argsort(table[0], kind="stable")]
        offset = np.repeat(first - (np.cumsum(length) - length), length)
        return np.repeat(owner, length), offset + np.arange(len(offset))

    def expected_detections(self, frames: int, frame_time_s: float) -> float:
        """The mean number of detections of one molecule."""
        from scipy.linalg import expm

        rates, start = self._matrix()
        n = len(rates)
        # One more column, which integrates the chance of being on.
        generator = np.zeros((n + 1, n + 1))
        generator[:n, :n] = rates - np.diag(rates.sum(axis=1))
        generator[_ON, n] = 1 / frame_time_s
        return float(expm(generator * frames * frame_time_s)[start, n])

    def _matrix(self) -> tuple[np.ndarray, int]:
        states = list(dict.fromkeys(["on", *(state for step in self.rates_hz for state in step)]))
        rates = np.zeros((len(states), len(states)))
        for (source, target), rate in self.rates_hz.items():
            rates[states.index(source), states.index(target)] = rate
        return rates, states.index(self.start)


_PAPER_RATES_HZ = {
    ("on", "dark1"): 5.0,
    ("on", "bleached"): 0.05,
    ("dark1", "on"): 1.2,
    ("dark1", "dark2"): 0.05,
    ("dark2", "on"): 0.02,
    ("dark2", "dark3"): 0.0033,
    ("dark3", "on"): 0.0005,
}

PHOTOPHYSICS = {
    # The paper gives no starting state. Dyes are first driven dark, so ours start in the longest dark state.
    "dstorm": Blinking("dark3", _PAPER_RATES_HZ),
    "dstorm-fast": Blinking("dark3", _PAPER_RATES_HZ | {("on", "bleached"): 0.5, ("dark3", "on"): 0.002}),
    "palm": Blinking(
        "inactive",
        {
            ("inactive", "on"): 0.001,
            ("on", "dark1"): 3.0,
            ("on", "bleached"): 2.0,
            ("dark1", "on"): 2.0,
            ("dark1", "dark2"): 0.5,
            ("dark2", "on"): 0.1,
        },
    ),
    "paint": Blinking("free", {("free", "on"): 0.005, ("on", "free"): 2.0}),
}
