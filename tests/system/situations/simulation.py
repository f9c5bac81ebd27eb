"""The plants and signals that the situations are made of."""

from dataclasses import dataclass

import numpy as np
from exam.plants import lags
from scipy.signal import lfilter, residue


@dataclass
class Plant:
    """A strictly proper numerator / denominator in s, with distinct poles, after a dead time."""

    numerator: list
    denominator: list
    dead: float = 0

    @classmethod
    def lagging(cls, gain, *times, dead=0):
        return cls([gain], lags(*times), dead)

    @classmethod
    def integrating(cls, rate, *times, dead=0):
        return cls([rate], np.r_[lags(*times), 0], dead)

    @property
    def gain(self):
        return self.numerator[-1] / self.denominator[-1] if self.denominator[-1] else np.nan

    @property
    def poles(self):
        return np.roots(self.denominator)

    def respond(self, u, dt, ticks=10):
        """Exactly, from rest, to an input that is held. The dead time is rounded to dt / ticks."""
        tick = dt / ticks
        fine = np.repeat(u, ticks)
        late = np.r_[np.zeros(round(self.dead / tick)), fine][: len(fine)]
        weights, poles, _ = residue(self.numerator, self.denominator, tol=1e-9)
        response = np.zeros(len(late), complex)
        for weight, pole in zip(weights, poles, strict=True):
            decay = np.exp(pole * tick)
            drive = (decay - 1) / pole if abs(pole) > 1e-12 else tick
            response += lfilter([0, weight * drive], [1, -decay], late)
        return response.real[::ticks]


def steps(rng, rows, shortest, longest, levels=None):
    """Levels between -1 and 1, or of those given, each held for a random number of rows."""
    u = []
    while len(u) < rows:
        level = rng.uniform(-1, 1) if levels is None else rng.choice(levels)
        u += [level] * int(rng.integers(shortest, longest + 1))
    return np.array(u[:rows], float)


def wander(rng, rows, memory, spread):
    """Noise with a time constant of `memory` rows."""
    a = np.exp(-1 / memory)
    white = rng.normal(size=rows + int(5 * memory))
    return spread * lfilter([np.sqrt(1 - a * a)], [1, -a], white)[-rows:]


def means(signal, count):
    return signal.reshape(-1, count).mean(1)
