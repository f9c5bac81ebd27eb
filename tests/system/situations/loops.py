"""PI loops that scan each second. Those at rest cannot show their plant."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.random import default_rng

from .simulation import Plant, means, steps, wander
from .situation import Situation


@dataclass
class Loop:
    """A controller on a plant with one lag and a gain of 1.5."""

    lag: float
    dead: int
    kp: float
    ti: float
    noise: float

    @property
    def plant(self):
        return Plant.lagging(1.5, self.lag, dead=self.dead)

    def run(self, rng, set_point, load, stiction=0):
        """The readings and the controller's output. The valve jumps once that is `stiction` off."""
        decay, gain = np.exp(-1 / self.lag), self.plant.gain
        x = integral = valve = 0
        on_the_way = deque([0.0] * self.dead)
        pv, op = np.zeros((2, len(load)))
        for k, noise in enumerate(rng.normal(0, self.noise, len(load))):
            pv[k] = x + load[k] + noise
            error = set_point[k] - pv[k]
            integral += self.kp * error / self.ti
            op[k] = self.kp * error + integral
            if abs(op[k] - valve) > stiction:
                valve = op[k]
            on_the_way.append(valve)
            x = decay * x + (1 - decay) * gain * on_the_way.popleft()
        return pv, op

    def logged(self, dt, pv, op, horizon):
        return Situation.of(self.plant, dt, {"pv": pv}, {"op": op}, horizon)


QUICK = Loop(lag=20, dead=3, kp=0.8, ti=15, noise=0.05)
SLOW = Loop(lag=60, dead=10, kp=1.2, ti=50, noise=0.1)
HISTORIAN_ROWS = 1440


def quick_loop_at_rest(seed, stiction=0):
    rng, rows = default_rng(seed), 3000
    return QUICK.run(rng, np.ones(rows), wander(rng, rows, 100, 0.2), stiction)


def slow_loop_at_rest(rng, dt):
    scans = HISTORIAN_ROWS * dt
    return SLOW.run(rng, np.zeros(scans), wander(rng, scans, 150, 1))


def loop_every_scan(seed):
    """At rest, with every scan logged to six decimals, so the controller fits almost exactly."""
    pv, op = quick_loop_at_rest(seed)
    return QUICK.logged(1, np.round(50 + pv, 6), np.round(40 + op, 6), 120)


def stiction_cycle(seed):
    """The loop hunts, because its valve sticks and then jumps by 2 %."""
    pv, op = quick_loop_at_rest(seed, stiction=2)
    return QUICK.logged(1, 50 + pv, 40 + op, 120)


def loop_historian_means(seed):
    """At rest under a wandering load, exported as means over a minute."""
    pv, op = slow_loop_at_rest(default_rng(seed), 60)
    return SLOW.logged(60, 50 + means(pv, 60), 40 + means(op, 60), 10)


def loop_five_minute_means(seed):
    """The same over five days, as means over five minutes."""
    rng = default_rng(seed)
    steps(rng, HISTORIAN_ROWS * 300, 1500, 4000)  # These draws are part of what a seed means.
    pv, op = slow_loop_at_rest(rng, 300)
    situation = SLOW.logged(300, 50 + means(pv, 300), 40 + means(op, 300), 2)
    situation.step = None  # The plant settles within a row.
    return situation


def loop_rounded(seed):
    """At rest, with every tenth scan kept, and both columns rounded to 0.5."""
    pv, op = slow_loop_at_rest(default_rng(seed), 10)
    pv, op = np.round(2 * np.array([50 + pv[::10], 40 + op[::10]])) / 2
    return SLOW.logged(10, pv, op, 40)


def loop_valve_feedback(seed):
    """At rest. The input is the valve's position sensor, whose noise is a third of its spread."""
    pv, op = slow_loop_at_rest(default_rng(seed), 10)
    noise = default_rng(seed + 999).normal(0, 0.3, HISTORIAN_ROWS)
    return SLOW.logged(10, 50 + pv[::10], 40 + op[::10] + noise, 40)


def loop_setpoints_load(seed):
    """The set point changes, which shows the plant, while the load drifts as a random walk."""
    rng, rows = default_rng(seed), 3000
    loop = Loop(lag=20, dead=5, kp=0.8, ti=20, noise=0.05)
    set_point = 2 * steps(rng, rows, 200, 500)
    pv, op = loop.run(rng, set_point, np.cumsum(rng.normal(0, 0.04, rows)))
    return loop.logged(1, 50 + pv, 40 + op, 120)
