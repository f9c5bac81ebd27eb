"""Step tests with a single step, from rest."""

import numpy as np
from numpy.random import default_rng

from .simulation import Plant
from .situation import Situation


def one_step(seed, lead=40):
    """The log begins `lead` rows before the step."""
    rng, rows = default_rng(seed), 400
    plant = Plant.lagging(0.9, 50, dead=14)
    u = 8.0 * (np.arange(rows) >= lead)
    x = 70 + plant.respond(u, 1) + rng.normal(0, 0.1, rows)
    return Situation.of(plant, 1, {"pv": x}, {"op": 42 + u}, steps=300)


def one_step_early(seed):
    return one_step(seed, lead=5)


def one_step_no_lead(seed):
    return one_step(seed, lead=2)


def one_step_slow_plant(seed):
    """The lead is a twelfth of the lag, yet the first and last levels give the gain to 1 %."""
    rng, rows = default_rng(seed), 1200
    plant = Plant.lagging(2, 240, dead=30)
    u = 10.0 * (np.arange(rows) >= 20)
    x = 15 + plant.respond(u, 1) + rng.normal(0, 0.3, rows)
    return Situation.of(plant, 1, {"pv": x}, {"cv": 5 + u}, steps=1100)


def plc_step_test(seed):
    """The dead time is 500 rows, and a slower sensor holds its noise for 8."""
    rng, rows, dt = default_rng(seed), 9000, 0.1
    plant = Plant.lagging(1.6, 170, dead=50)
    u = 12.0 * (np.arange(rows) >= 120)
    noise = np.repeat(rng.uniform(-0.5, 0.5, rows // 8), 8)
    x = np.round(22 + plant.respond(u, dt, ticks=1) + noise, 2)
    return Situation.of(plant, dt, {"pv": x}, {"cv": 20 + u}, steps=8000)
