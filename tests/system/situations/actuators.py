"""Linear plants behind actuators that are not. The truth is that of the plant alone."""

import numpy as np
from numpy.random import default_rng

from .simulation import Plant, steps
from .situation import Situation


def saturation(seed):
    """The command reaches 1.6, and the actuator stops at 1."""
    rng, rows, dt = default_rng(seed), 2000, 0.01
    plant = Plant.lagging(5, 0.12, dead=0.02)
    u = 1.6 * steps(rng, rows, 10, 50)
    x = plant.respond(np.clip(u, -1, 1), dt) + rng.normal(0, 0.1, rows)
    return Situation.of(plant, dt, {"rate": x}, {"command": u}, steps=80)


def rate_limit(seed):
    """Steps of up to 40 % on a valve that moves by 0.8 % a second."""
    rng, rows = default_rng(seed), 2000
    plant = Plant.lagging(1.2, 6)
    u, valve = 20 * steps(rng, rows, 40, 120), np.zeros(rows)
    for k in range(1, rows):
        valve[k] = valve[k - 1] + np.clip(u[k] - valve[k - 1], -0.8, 0.8)
    x = 80 + plant.respond(valve, 1) + rng.normal(0, 0.4, rows)
    return Situation.of(plant, 1, {"flow": x}, {"op": 50 + u}, steps=80)


def backlash(seed):
    """Bumps of 3 % each way on a valve with 2 % of play."""
    rng, rows = default_rng(seed), 1500
    plant = Plant.lagging(2, 15, dead=4)
    u, valve = 3 * steps(rng, rows, 60, 140, [-1, 0, 1]), np.zeros(rows)
    for k in range(1, rows):
        valve[k] = np.clip(valve[k - 1], u[k] - 1, u[k] + 1)
    x = 30 + plant.respond(valve, 1) + rng.normal(0, 0.15, rows)
    return Situation.of(plant, 1, {"pv": x}, {"op": 45 + u}, steps=100)
