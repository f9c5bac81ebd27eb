"""Test signals, disturbances and noise, tick by tick."""

import numpy as np
from scipy.signal import lfilter

from .chance import between, pick
from .plants import TICKS, Path, lags


def held(rng, ticks, hold, levels=None):
    """Levels that change at whole rows, about every `hold` of them."""
    count = int(3 * ticks / TICKS / max(hold, 1)) + 2
    lengths = np.maximum(1, (hold * rng.uniform(0.4, 1.6, count)).astype(int))
    values = rng.uniform(-1, 1, count) if levels is None else np.resize(levels, count)
    return np.resize(np.repeat(values, lengths * TICKS), ticks)


def coloured(rng, ticks, memory):
    """Noise of spread 1, with a time constant of `memory` rows."""
    a = np.exp(-1 / (memory * TICKS))
    return lfilter([np.sqrt(1 - a * a)], [1, -a], rng.normal(size=ticks), zi=[rng.normal()])[0]


def excitation(rng, experiment, ticks, lag):
    """The input of an experiment without a controller."""
    elapsed = np.arange(ticks) // TICKS * TICKS / ticks
    if experiment == "one_step":
        return 1.0 * (elapsed > rng.uniform(0.03, 0.2))
    if experiment == "bumps":
        changes = np.array([0.07, 0.3, 0.52, 0.76]) + rng.uniform(-0.04, 0.04, 4)
        return np.array([0, 1, 0, -1, 0.0])[np.searchsorted(changes, elapsed)]
    pace = lag * between(rng, 0.3, 3)
    if experiment in ("smooth", "collinear"):
        return coloured(rng, ticks, pace)
    levels = [1, -1] if experiment == "two_levels" else None
    return held(rng, ticks, pace, levels) * (elapsed > 0.02)


def pick_disturbance(rng):
    return pick(rng, none=2, coloured=3, walk=2, cycle=1.5, load_steps=1, trend=1)


def disturbance(rng, kind, ticks, lag):
    """It starts at 0, and has a spread of 1 unless it is "none"."""
    time = np.arange(ticks) / TICKS
    match kind:
        case "none":
            return np.zeros(ticks)
        case "coloured":
            shape = coloured(rng, ticks, lag * between(rng, 0.2, 3))
        case "walk":
            shape = np.cumsum(rng.normal(size=ticks))
        case "cycle":
            period = max(3.3, lag * between(rng, 0.3, 10))
            shape = np.sin(2 * np.pi * (time / period + rng.random()))
        case "load_steps":
            load = held(rng, ticks, time[-1] / rng.uniform(3, 8))
            shape = Path(np.ones(1), lags(lag), 0, lag).respond(load)
        case "trend":
            shape = time
    return (shape - shape[0]) / max(shape.std(), 1e-300)


def upsets(rng, kind, sizes, ticks, lag):
    """The disturbance and the sensor's noise, by state and tick, for states of these sizes."""
    outside = [
        size * between(rng, 0.03, 0.4) * disturbance(rng, kind, ticks, lag) for size in sizes
    ]
    noise = [size * between(rng, 0.003, 0.1) * rng.normal(size=ticks) for size in sizes]
    return np.array(outside), np.array(noise)
