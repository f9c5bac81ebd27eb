"""Plain plants, whose sensors or loggers hide something."""

import numpy as np
from numpy.random import default_rng

from .simulation import Plant, means, steps, wander
from .situation import Situation


def wrapped_angle(seed):
    """A motor's angle, modulo 360."""
    rng, rows, dt = default_rng(seed), 3000, 0.02
    plant = Plant.integrating(200, 0.15)
    u = steps(rng, rows, 20, 80)
    angle = plant.respond(u, dt) + rng.normal(0, 0.05, rows) + 180
    return Situation.of(plant, dt, {"angle": np.round(angle % 360, 2)}, {"volts": u}, steps=50)


def relay_sampled(seed):
    """A heater's relay has a period of 7.1 s. The log has its state every 10 s, not its duty."""
    rng, seconds = default_rng(seed), 15_000
    plant = Plant.lagging(80, 400, dead=20)
    duty = np.repeat(0.5 + 0.4 * steps(rng, seconds, 300, 900), 10)  # By tenths of a second.
    relay = 1.0 * (np.arange(len(duty)) % 71 / 71 < duty)
    rise = plant.respond(relay - 0.5, 0.1, ticks=1)[::100]
    x = 60 + rise + rng.normal(0, 0.1, len(rise))
    return Situation.of(plant, 10, {"temp": x}, {"relay": relay[::100]}, steps=200)


def slow_analyser(seed):
    """Each reading is repeated for 15 rows. The truth counts the 7 that this adds on average."""
    rng, rows = default_rng(seed), 3000
    u = 5 * steps(rng, rows, 60, 200)
    x = Plant.lagging(2, 40, dead=10).respond(u, 1) + rng.normal(0, 0.1, rows)
    states = {"pv": 100 + np.repeat(x[::15], 15)}
    return Situation.of(Plant.lagging(2, 40, dead=17), 1, states, {"op": 50 + u}, steps=220)


def minute_means(seed):
    """Both columns are means over a minute, and the input changes within minutes."""
    rng, seconds = default_rng(seed), 36_000
    plant = Plant.lagging(2, 300)
    u = steps(rng, seconds, 200, 900)
    x = plant.respond(u, 1, ticks=1) + rng.normal(0, 0.1, seconds)
    return Situation.of(plant, 60, {"pit": 110 + means(x, 60)}, {"fan": 3 + means(u, 60)}, steps=30)


def quiet_and_rounded(seed):
    """Two slow lags, rounded to ten times the sensor's noise."""
    rng, rows = default_rng(seed), 20_000
    plant = Plant.lagging(10, 100, 500)
    u = steps(rng, rows, 400, 400)
    x = np.round(40 + plant.respond(u, 1) + rng.normal(0, 0.01, rows), 1)
    return Situation.of(plant, 1, {"y": x}, {"u": u}, steps=2000)


def dropouts_as_zero(seed):
    """A grid's frequency, with a mode of 0.8 Hz damped by 4 %. A dozen dropouts read as 0."""
    rng, rows, dt = default_rng(seed), 5400, 0.04
    omega, damping = 2 * np.pi * 0.8, 0.04
    mode = Plant([omega * omega], [1, 2 * damping * omega, omega * omega])
    swing = mode.respond(rng.normal(size=rows + 3000), dt, ticks=1)[-rows:]
    x = 50 + 0.002 * (swing / swing.std()) + wander(rng, rows, 500, 0.01)
    x += rng.normal(0, 2e-4, rows)
    for start in rng.integers(50, rows - 50, 12):
        x[start : start + 5] = 0
    return Situation(dt, {"hz": x}, {}, poles=mode.poles)
