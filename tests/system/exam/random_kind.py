"""Cases that draw their plant, experiment, disturbance, sensor and logger independently."""

import numpy as np

from .chance import between, pick
from .logger import log, pick_logger, pick_sensor, ticks_for
from .loops import close_loop
from .plants import Truth, draw_path, respond
from .signals import coloured, excitation, pick_disturbance, upsets

PLANTS = {
    "lag": 3,
    "two_lags": 3,
    "three_lags": 1.5,
    "resonant": 1.5,
    "inverse": 1,
    "slow_tail": 1.5,
    "integrator": 1.5,
}
OPEN = {"steps": 3, "two_levels": 2, "one_step": 1.5, "bumps": 1.5, "smooth": 1.5, "collinear": 0.7}
LOOPS = {"set_points": 3, "thermostat": 1, "at_rest": 1.3}
SHAPES = {"1x1": 6, "1x2": 2, "2x1": 1, "2x2": 1}  # States by inputs.


def draw_labels(rng):
    labels = {
        "plant": pick(rng, **PLANTS),
        "experiment": pick(rng, **OPEN, **LOOPS),
        "disturbance": pick_disturbance(rng),
        "sensor": pick_sensor(rng),
        "logger": pick_logger(rng),
        "shape": pick(rng, **SHAPES),
    }
    experiment = labels["experiment"]
    # The controller's tuning rule does not suit these plants.
    if experiment in LOOPS and labels["plant"] in ("resonant", "inverse"):
        labels["plant"] = "two_lags"
    if experiment == "at_rest":
        labels["disturbance"] = "coloured"
    if experiment == "collinear":
        labels["shape"] = labels["shape"][0] + "x2"
    return labels


def draw_paths(rng, plant, states, inputs, lag):
    """The first path is of the kind `plant`. A state that integrates does so for every input."""

    def draw_one(i, j):
        is_first = i == j == 0
        is_named = is_first or (i == 0 and plant == "integrator")
        kind = plant if is_named else pick(rng, lag=1, two_lags=1)
        return draw_path(rng, kind, lag if is_first else lag * between(rng, 0.5, 1.5))

    return [[draw_one(i, j) for j in range(inputs)] for i in range(states)]


def draw_inputs(rng, experiment, inputs, ticks, lag):
    """In a loop, the first only holds the place of the controller's output."""
    in_loop = experiment in LOOPS
    first = "steps" if in_loop else experiment
    other = "smooth" if in_loop or experiment == "collinear" else "steps"
    u = np.array([excitation(rng, kind, ticks, lag) for kind in [first] + [other] * (inputs - 1)])
    if experiment == "collinear":
        u[1] = u[0] + between(rng, 0.03, 0.3) * coloured(rng, ticks, lag / 2)
    if in_loop:
        u[1:] *= 0.2
    return u


def draw(seed):
    """The case of the random exam that has this seed."""
    rng = np.random.default_rng(seed)
    labels = draw_labels(rng)
    plant, experiment = labels["plant"], labels["experiment"]
    in_loop = experiment in LOOPS
    states, inputs = map(int, labels["shape"].split("x"))
    lag = between(rng, 15 if plant in ("resonant", "slow_tail") else 3, 200)
    spans = (5, 10) if experiment == "one_step" else (40, 200) if in_loop else (15, 150)
    ticks = ticks_for(between(rng, *spans) * lag)

    paths = draw_paths(rng, plant, states, inputs, lag)
    u = draw_inputs(rng, experiment, inputs, ticks, lag)
    sizes = [0.4 if in_loop else respond(row, u).std() for row in paths]
    outside, noise = upsets(rng, labels["disturbance"], sizes, ticks, lag)
    set_point = None
    if in_loop:
        others = outside[0] + respond(paths[0][1:], u[1:])
        u[0], set_point = close_loop(rng, experiment, paths[0][0], others, noise[0])
    x = np.array([respond(row, u) for row in paths]) + outside + noise
    from_rest = experiment in ("one_step", "bumps")
    return log(rng, labels, x, u, Truth.of_paths(paths), set_point, from_rest)
