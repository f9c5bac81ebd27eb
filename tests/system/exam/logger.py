"""Turns a simulation into a case: rows, units, offsets and the flaws of sensors."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .case import Case
from .chance import between, pick
from .plants import TICKS


def pick_sensor(rng):
    return pick(rng, plain=6, rounded=2, spikes=1, zeros=0.7, missing=1)


def pick_logger(rng):
    return pick(rng, samples=4, means=1)


def spoil(rng, flaw, x):
    """`x` lies about 30 of its standard deviations from zero."""
    rows, size = len(x), x.std()
    match flaw:
        case "rounded":
            step = size * between(rng, 0.05, 0.5)
            return np.round(x / step) * step
        case "spikes":
            return x + (rng.random(rows) < 0.004) * size * rng.normal(0, 10, rows)
        case "zeros":
            dropouts = rng.random(rows) < 2 / rows
            return x * (np.convolve(dropouts, np.ones(rng.integers(2, 7)), "same") == 0)
        case "missing":
            return np.where(rng.random(rows) < 0.05, np.nan, x)
    return x


def to_rows(signals, logger):
    """The last axis goes from ticks to rows, and becomes the first."""
    rows = signals.reshape(*signals.shape[:-1], -1, TICKS)
    return (rows[..., 0] if logger == "samples" else rows.mean(-1)).T


def envelope(response, logger):
    """The least and the most of a step response near each row, by input, step and state."""
    steps = response.shape[-1] // TICKS - 1
    early = np.pad(response, [(0, 0), (0, 0), (TICKS // 2, 0)])
    reach = TICKS + 1 + (TICKS // 2 if logger == "means" else 0)
    windows = sliding_window_view(early, reach, axis=-1)[:, :, ::TICKS][:, :, :steps]
    return windows.min(-1).swapaxes(1, 2), windows.max(-1).swapaxes(1, 2)


def log(rng, labels, x, u, truth, set_point=None, from_rest=False):
    """`x` and `u` are by channel and tick. Most logs begin when the plant is already in motion."""
    logger = labels["logger"]
    first = 0 if from_rest else int(x.shape[1] / TICKS * rng.uniform(0, 0.15))
    x_unit = np.array([between(rng, 0.01, 100) * rng.choice([-1, 1]) for _ in x])
    u_unit = np.array([between(rng, 0.1, 30) for _ in u])
    x_rest = 30 * abs(x_unit) * x.std(1)
    readings = to_rows(x, logger)[first:] * x_unit + x_rest
    if set_point is not None:
        set_point = to_rows(set_point, logger)[first:] * x_unit[0] + x_rest[0]
    low, high = envelope(truth.response * (x_unit / u_unit[:, None])[:, :, None], logger)
    return Case(
        x=np.transpose([spoil(rng, labels["sensor"], channel) for channel in readings.T]),
        u=(to_rows(u, logger)[first:] + 3) * u_unit,
        set_point=set_point,
        low=low,
        high=high,
        gain=truth.gain * np.outer(x_unit, 1 / u_unit),
        dead=truth.dead,
        labels=labels,
    )


def ticks_for(rows):
    """The length of a run. The default record of `auto` holds the longest."""
    return TICKS * int(np.clip(rows, 150, 10_000))
