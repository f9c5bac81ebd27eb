"""Controllers that compute a plant's first input."""

import numpy as np
from scipy.linalg import expm

from .chance import between
from .plants import TICKS
from .signals import held

HYSTERESIS = 0.08


def close_loop(rng, experiment, path, outside, noise):
    """The output and the set point of a PI controller or a thermostat, which acts on every tick.

    It reads the path's response plus `outside` and `noise`.
    """
    ticks, lag = len(outside), path.slowest
    settling = max(path.dead + 0.4 * lag, 1) * rng.uniform(2, 4)
    gain, reset = (4 * lag / settling, 4 * settling) if path.integrates else (lag / settling, lag)
    wanted = {
        "at_rest": np.zeros(ticks),
        "set_points": held(rng, ticks, settling * between(rng, 2, 8)),
        "thermostat": held(rng, ticks, lag * between(rng, 2, 6), [0.3, -0.3]),
    }[experiment]

    decay, drive = path.modes()
    late = round(path.dead * TICKS)
    modes, u = np.zeros(len(decay), complex), np.zeros(ticks)
    integral, relay = 0, -1
    for k in range(ticks):
        error = wanted[k] - modes.sum().real - outside[k] - noise[k]
        integral += error / (reset * TICKS)
        if abs(error) > HYSTERESIS:
            relay = np.sign(error)
        u[k] = relay if experiment == "thermostat" else gain * (error + integral)
        modes = decay * modes + drive * (u[k - late] if k >= late else 0)
    return u, wanted


def close_proportional_loop(network, dead, gains, added, errors, load):
    """The readings and the input under u = added - gains @ readings, computed once in a row.

    `errors` adds to the readings, and `load` to the input where it reaches the plant. An unstable
    plant cannot be simulated again from its input alone, so the readings come from here.
    """
    order, ticks = len(network.a), len(added)
    tick = expm(np.r_[np.c_[network.a, network.b], np.zeros((1, order + 1))] / TICKS)
    decay, drive = tick[:order, :order], tick[:order, order]
    late = round(dead * TICKS)
    z, x, u = np.zeros(order), errors.T.copy(), np.zeros(ticks)
    for k in range(ticks):
        x[k] += network.c @ z
        u[k] = u[k - 1] if k % TICKS else added[k] - gains @ x[k]
        z = decay @ z + drive * (load[k] + (u[k - late] if k >= late else 0))
    return x.T, u[None]
