"""Well excited plants under disturbances that are not white noise of one size."""

import numpy as np
from numpy.random import default_rng

from .simulation import Plant, steps
from .situation import Situation


def slow_drift(seed):
    """The sensor drifts as a random walk."""
    rng, rows = default_rng(seed), 3000
    plant = Plant.lagging(2, 15, dead=3)
    u = steps(rng, rows, 20, 80)
    drift = np.cumsum(rng.normal(0, 0.01, rows))
    x = 40 + plant.respond(u, 1) + drift + rng.normal(0, 0.05, rows)
    return Situation.of(plant, 1, {"y": x}, {"u": u}, steps=100)


def mains_hum(seed):
    """The sensor picks up 50 Hz."""
    rng, rows, dt = default_rng(seed), 6000, 0.002
    plant = Plant.lagging(2, 0.08)
    u, time = steps(rng, rows, 20, 100), np.arange(rows) * dt
    x = plant.respond(u, dt) + 0.15 * np.sin(2 * np.pi * 50 * time) + rng.normal(0, 0.02, rows)
    return Situation.of(plant, dt, {"y": x}, {"u": u}, steps=250)


def daily_cycle(seed):
    """A week with a daily swing that nobody measured."""
    rng, rows, dt = default_rng(seed), 288 * 7, 300
    plant = Plant.lagging(2, 3600, dead=600)
    u, days = steps(rng, rows, 10, 50), np.arange(rows) / 288
    x = 40 + plant.respond(u, dt) + np.sin(2 * np.pi * days) + rng.normal(0, 0.05, rows)
    return Situation.of(plant, dt, {"y": x}, {"u": u}, steps=70)


def noise_with_the_signal(seed):
    """The process noise grows with the state. The eigenvalue is 0.8."""
    rng, rows = default_rng(seed), 2000
    u, x = rng.normal(size=rows), np.zeros(rows)
    for k in range(rows - 1):
        x[k + 1] = 0.8 * x[k] + u[k] + 0.15 * abs(x[k]) * rng.normal()
    return Situation.of(Plant.lagging(5, -1 / np.log(0.8)), 1, {"y": x}, {"u": u}, steps=30)
