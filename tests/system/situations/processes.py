"""Plants whose own form is the difficulty: integrators, and dead times of several sorts."""

import numpy as np
from numpy.random import default_rng

from .simulation import Plant, steps, wander
from .situation import Situation


def tank(seed, plant, horizon, has_load=False):
    rng, rows, dt = default_rng(seed), 1500, 2
    u = 5 * steps(rng, rows, 20, 90, [-1, 1])
    level = plant.respond(u, dt)
    if has_load:
        level = level + 0.004 * np.cumsum(wander(rng, rows, 200, 1))
    x = 55 + level + rng.normal(0, 0.1, rows)
    return Situation.of(plant, dt, {"level": x}, {"valve": 40 + u}, horizon)


def tank_integrator(seed):
    """A level that integrates its valve."""
    return tank(seed, Plant.integrating(0.002, 12, dead=8), 150)


def tank_with_load(seed):
    """The same tank, whose outflow wanders and is not measured."""
    return tank(seed, Plant.integrating(0.002, 12, dead=8), 150, has_load=True)


def zero_for_dead_time(seed):
    """In this much noise, an inverse response fits nearly as well as four rows of dead time."""
    return tank(seed, Plant.lagging(0.6, 300, 12, dead=8), 500)


def long_dead_time_steps(seed):
    """A PLC logs every 100 ms, so the dead time is 160 rows."""
    rng, rows, dt = default_rng(seed), 9000, 0.1
    plant = Plant.lagging(1.4, 30, dead=16)
    u = 10 * steps(rng, rows, 400, 1200, [-1, 0, 1])
    x = 48 + plant.respond(u, dt) + rng.normal(0, 0.15, rows)
    return Situation.of(plant, dt, {"pv": x}, {"cv": 35 + u}, steps=1800)


def conveyor(seed):
    """A dead time of 240 rows before a quick lag, under process noise."""
    rng, rows = default_rng(seed), 4000
    plant = Plant.lagging(3, 8, dead=240)
    u = steps(rng, rows, 20, 100)
    x = 12 + plant.respond(u, 1) + wander(rng, rows, 8, 0.1) + rng.normal(0, 0.05, rows)
    return Situation.of(plant, 1, {"weight": x}, {"feeder": 4 + u}, steps=330)


def column(seed):
    """Two states and two inputs, with a dead time for each pair."""
    rng, rows = default_rng(seed), 2000
    plants = [
        [Plant.lagging(4, 14, dead=2), Plant.lagging(-5, 22, dead=6)],
        [Plant.lagging(2.5, 9, dead=15), Plant.lagging(-6, 17, dead=3)],
    ]
    reflux, steam = (steps(rng, rows, 10, 60, [-1, 1]) for _ in range(2))
    top, bottom = (
        by_reflux.respond(reflux, 1) + by_steam.respond(steam, 1) + rng.normal(0, 0.1, rows)
        for by_reflux, by_steam in plants
    )
    states, inputs = {"top": top, "bottom": bottom}, {"reflux": reflux, "steam": steam}
    return Situation.of(plants, 1, states, inputs, steps=130)


def recycle(seed):
    """Half of the product comes back after 60 rows, so the gain is reached in stairs."""
    rng, rows, decay = default_rng(seed), 4000, np.exp(-1 / 8)

    def respond(u):
        x = np.zeros(len(u))
        for k in range(len(u) - 1):
            returned = 0.5 * x[k - 60] if k >= 60 else 0
            x[k + 1] = decay * x[k] + (1 - decay) * (u[k] + returned)
        return x

    u = steps(rng, rows, 20, 150)
    x = respond(u) + rng.normal(0, 0.03, rows)
    step = respond(np.ones(500))[None, :, None]
    return Situation(1, {"y": x}, {"u": u}, np.array([[2.0]]), np.zeros((1, 1)), step)
