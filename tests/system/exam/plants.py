"""Linear plants in continuous time, simulated exactly for inputs that are held over a tick."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter, residue

from .chance import between

TICKS = 4  # The plant, its controller and its dead time move this many times in a row.


def lags(*times):
    """The polynomial in s with these time constants."""
    product = np.ones(1)
    for time in times:
        product = np.convolve(product, [time, 1])
    return product


def over_a_tick(poles):
    """What each mode keeps of itself, and what it gains from a unit input."""
    decay = np.exp(poles / TICKS)
    pairs = zip(decay, poles, strict=True)
    return decay, np.array([(d - 1) / p if abs(p) > 1e-12 else 1 / TICKS for d, p in pairs])


@dataclass
class Path:
    """From one input to one state: numerator / denominator in s, after a dead time."""

    numerator: np.ndarray
    denominator: np.ndarray
    dead: float
    slowest: float

    @property
    def integrates(self):
        return self.denominator[-1] == 0

    @property
    def gain(self):
        return np.nan if self.integrates else self.numerator[-1] / self.denominator[-1]

    def modes(self):
        """Each mode's decay and drive over a tick. The state is the sum of the modes."""
        weights, poles, _ = residue(self.numerator, self.denominator, tol=1e-12)
        decay, drive = over_a_tick(poles)
        return decay, weights * drive

    def respond(self, u):
        late = np.r_[np.zeros(round(self.dead * TICKS)), u][: len(u)]
        return sum(lfilter([0, b], [1, -a], late) for a, b in zip(*self.modes(), strict=True)).real


def respond(paths, u):
    """One state's response to all its inputs."""
    parts = (path.respond(signal) for path, signal in zip(paths, u, strict=True))
    return sum(parts, np.zeros(u.shape[1]))


def draw_path(rng, kind, lag):
    second = lag * rng.uniform(0.1, 0.6)
    damping = between(rng, 0.08, 0.6)
    ratio, share = rng.uniform(5, 15), rng.uniform(0.2, 0.6)
    third = second * rng.uniform(0.2, 0.7)
    lead = lag * rng.uniform(0.3, 1)
    numerator, denominator = {
        "lag": ([1], lags(lag)),
        "two_lags": ([1], lags(lag, second)),
        "three_lags": ([1], lags(lag, second, third)),
        "resonant": ([1], [(damping * lag) ** 2, 2 * damping**2 * lag, 1]),
        "inverse": ([-lead, 1], lags(lag, second)),
        "slow_tail": ([lag * (1 - share + share / ratio), 1], lags(lag, lag / ratio)),
        "integrator": ([1 / (4 * lag)], [second, 1, 0]),
    }[kind]
    dead = 0 if rng.random() < 0.25 else round(TICKS * lag * between(rng, 0.04, 1.2)) / TICKS
    return Path(np.array(numerator, float), np.array(denominator, float), dead, lag)


@dataclass
class Network:
    """dz/dt = a z + b u and x = c z, so that all paths share their poles. These must differ."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray

    @property
    def gain(self):
        return -self.c @ np.linalg.solve(self.a, self.b)

    def respond(self, u):
        """By state and tick, for `u` by input and tick."""
        poles, shapes = np.linalg.eig(self.a)
        decay, drive = over_a_tick(poles)
        forces = drive[:, None] * np.linalg.solve(shapes, self.b) @ u
        modes = [lfilter([0, 1], [1, -d], force) for d, force in zip(decay, forces, strict=True)]
        return (self.c @ shapes @ np.array(modes)).real


@dataclass
class Truth:
    """A plant's answers, before it has units."""

    response: np.ndarray  # To a unit step, by input, state and tick, for one row beyond the steps.
    gain: np.ndarray
    dead: np.ndarray

    @classmethod
    def of_paths(cls, paths):
        """`paths` is by state and input."""
        steps = int(max(path.dead + 4 * path.slowest for row in paths for path in row)) + 2
        step = np.ones(TICKS * (steps + 1))
        return cls(
            np.array([[path.respond(step) for path in row] for row in paths]).swapaxes(0, 1),
            np.array([[path.gain for path in row] for row in paths]),
            np.array([[path.dead for path in row] for row in paths], float),
        )

    @classmethod
    def of_network(cls, network, steps):
        step = np.ones(TICKS * (int(steps) + 1))
        response = [network.respond(np.outer(one, step)) for one in np.eye(network.b.shape[1])]
        return cls(np.array(response), network.gain, np.zeros(network.gain.shape))
