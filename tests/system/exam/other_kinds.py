"""Kinds of case that the random exam lacks. Each function adds its own choices to the labels."""

import zlib

import numpy as np
from scipy.linalg import sqrtm
from scipy.signal import tf2ss

from .chance import between, pick
from .logger import log, pick_logger, pick_sensor, ticks_for
from .loops import close_proportional_loop
from .plants import TICKS, Network, Path, Truth, draw_path, lags, respond
from .signals import coloured, excitation, held, pick_disturbance, upsets


def plain_path(rng, lag):
    return draw_path(rng, pick(rng, lag=2, two_lags=2, three_lags=1), lag)


def plain_paths(rng, states, inputs, lag):
    return [
        [plain_path(rng, lag * between(rng, 0.5, 1.5)) for _ in range(inputs)]
        for _ in range(states)
    ]


def busy_inputs(rng, inputs, ticks, lag):
    kinds = [pick(rng, steps=3, two_levels=2, smooth=1.5) for _ in range(inputs)]
    return np.array([excitation(rng, kind, ticks, lag) for kind in kinds])


def log_open_loop(rng, labels, x, u, truth, lag):
    """Adds the disturbance and the sensors' noise to the plant's response `x`."""
    outside, noise = upsets(rng, labels["disturbance"], x.std(1), x.shape[1], lag)
    return log(rng, labels, x + outside + noise, u, truth)


def log_paths(rng, labels, paths, u, lag):
    x = np.array([respond(row, u) for row in paths])
    return log_open_loop(rng, labels, x, u, Truth.of_paths(paths), lag)


def log_network(rng, labels, network, entries, u, steps, lag):
    """Most get process noise, which enters by the columns of `entries`, as their disturbance."""
    x = network.respond(u)
    truth = Truth.of_network(network, steps)
    if rng.random() < 0.3:
        return log_open_loop(rng, labels, x, u, truth, lag)
    labels["disturbance"] = "process_noise"
    forces = rng.normal(size=(entries.shape[1], u.shape[1]))
    shaken = Network(network.a, entries, network.c).respond(forces)
    shaken *= between(rng, 0.03, 0.3) * (x.std(1) / shaken.std(1)).min()
    _, noise = upsets(rng, "none", x.std(1), u.shape[1], lag)
    return log(rng, labels, x + shaken + noise, u, truth)


def network_of(path):
    """The path without its dead time."""
    return Network(*tf2ss(path.numerator, path.denominator)[:3])


def chain(links):
    """The conductances, or the stiffnesses, between nodes in a line that `links` join."""
    differences = np.diff(np.eye(len(links) + 1), axis=0)
    return differences.T @ np.diag(links) @ differences


def some_of(rng, count, most):
    """The rows that measure between one and `most` of `count` nodes."""
    chosen = rng.choice(count, rng.integers(1, min(count, most) + 1), replace=False)
    return np.eye(count)[np.sort(chosen)]


def idle_input(rng, labels):
    """One of two or three inputs has no effect."""
    lag = between(rng, 3, 100)
    states, inputs = rng.choice([1, 1, 2]), rng.choice([2, 2, 3])
    paths = plain_paths(rng, states, inputs, lag)
    u = busy_inputs(rng, inputs, ticks_for(lag * between(rng, 30, 150)), lag)
    idle = rng.integers(inputs)
    x = np.array([respond(row, u * (np.arange(inputs) != idle)[:, None]) for row in paths])
    truth = Truth.of_paths(paths)
    truth.response[idle], truth.gain[:, idle], truth.dead[:, idle] = 0, 0, np.nan
    return log_open_loop(rng, labels, x, u, truth, lag)


def daily_input(rng, labels):
    """The first input nearly repeats each day, so a day more of dead time fits almost as well."""
    labels["experiment"] = pick(rng, weather=2, schedule=1)
    day, days = rng.choice([48, 96, 144, 288]), rng.integers(7, 29)
    lag, ticks = max(3, day * between(rng, 0.03, 0.3)), ticks_for(day * days)
    today, time = np.divmod(np.arange(ticks) // TICKS / day, 1)
    today = today.astype(int)
    if labels["experiment"] == "weather":
        angle = 2 * np.pi * (np.arange(ticks) / TICKS / day + rng.random())
        daily = np.sin(angle) + rng.uniform(0, 0.4) * np.sin(2 * angle + rng.uniform(0, 6))
        daily += between(rng, 0.1, 0.6) * coloured(rng, ticks, day * between(rng, 0.2, 2))
    else:
        on, off = rng.normal([[0.27], [0.8]], between(rng, 0.005, 0.04), (2, days))
        daily = ((on[today] < time) & (time < off[today])) - 0.5
    u = np.array([daily, *busy_inputs(rng, rng.integers(2), ticks, lag)])
    return log_paths(rng, labels, plain_paths(rng, 1, len(u), lag), u, lag)


def thermal(rng, labels):
    """Capacities in a line, with a heater at one end. A second input is the air around them."""
    nodes, inputs = rng.integers(2, 5), rng.integers(1, 3)
    capacities = np.array([between(rng, 1, 10) for _ in range(nodes)])
    links = [between(rng, 0.5, 3) for _ in range(nodes - 1)]
    losses = np.array([between(rng, 0.02, 0.2) for _ in range(nodes - 1)] + [between(rng, 0.3, 1)])
    a = -(chain(links) + np.diag(losses)) / capacities[:, None]
    b = np.c_[np.eye(nodes)[0] * losses.sum(), losses][:, :inputs] / capacities[:, None]
    lag = between(rng, 20, 200)
    pace = 1 / (lag * abs(np.linalg.eigvals(a)).min())
    network = Network(pace * a, pace * b, some_of(rng, nodes, 3))
    ticks = ticks_for(lag * between(rng, 20, 100))
    heater = excitation(rng, pick(rng, steps=1, two_levels=1), ticks, lag / 2)
    air = between(rng, 0.3, 1) * excitation(rng, "smooth", ticks, lag)
    u = np.array([heater, air][:inputs])
    return log_network(rng, labels, network, np.diag(1 / capacities), u, 4 * lag, lag)


def slow_pole(rng, labels):
    """A part of the gain comes 20 to 80 times later than the rest, and the steps are quick."""
    lag, share = between(rng, 3, 12), rng.uniform(0.2, 0.5)
    slow = lag * between(rng, 20, 80)
    numerator = (1 - share) * lags(slow) + share * lags(lag)
    path = Path(numerator, lags(lag, slow), plain_path(rng, lag).dead, slow)
    u = busy_inputs(rng, 1, ticks_for(slow * between(rng, 8, 30)), 5 * lag)
    return log_paths(rng, labels, [[path]], u, lag)


def many_inputs(rng, labels):
    """Three or four inputs, each with its own lags and dead time."""
    lag = between(rng, 3, 80)
    states, inputs = rng.choice([1, 1, 2]), rng.integers(3, 5)
    u = busy_inputs(rng, inputs, ticks_for(lag * between(rng, 50, 200)), lag)
    return log_paths(rng, labels, plain_paths(rng, states, inputs, lag), u, lag)


def direct(rng, labels):
    """A part of the effect shows in the input's own row, as a battery's resistance does."""
    labels["logger"] = "samples"
    lag = between(rng, 3, 100)
    path = plain_path(rng, lag)
    path.dead = 0
    at_once = rng.choice([1, 1, -0.5]) * between(rng, 0.2, 1.5)
    ticks = ticks_for(lag * between(rng, 20, 150))
    u = excitation(rng, pick(rng, steps=3, two_levels=2), ticks, lag)
    truth = Truth.of_paths([[path]])
    truth.response += at_once
    truth.gain += at_once
    x = path.respond(u) + at_once * u
    case = log_open_loop(rng, labels, x[None], u[None], truth, lag)
    # The usual half row of doubt would excuse a model in which the effect comes a row late.
    case.low[:, 0] = case.high[:, 0] = case.gain * at_once / (1 + at_once)
    return case


def proportional_loop(rng, labels):
    """A controller without integral action, whose set point changes or whose output is dithered."""
    labels["experiment"] = pick(rng, set_points=1, dither=1)
    lag = between(rng, 5, 100)
    path = draw_path(rng, pick(rng, lag=1, two_lags=1), lag)
    gain = rng.uniform(0.4, 1) * lag / (path.dead + 0.25 * lag + 1)
    ticks = ticks_for(lag * between(rng, 40, 200))
    if labels["experiment"] == "set_points":
        set_point = held(rng, ticks, lag * between(rng, 1, 5))
        added = gain * set_point
    else:
        set_point = np.zeros(ticks)
        added = gain * between(rng, 0.3, 1) * held(rng, ticks, lag * between(rng, 0.2, 1), [1, -1])
    outside, noise = upsets(rng, labels["disturbance"], [0.3], ticks, lag)
    x, u = close_proportional_loop(
        network_of(path), path.dead, np.array([gain]), added, outside + noise, np.zeros(ticks)
    )
    return log(rng, labels, x, u, Truth.of_paths([[path]]), set_point)


def unstable(rng, labels):
    """A loop holds up an unstable plant. The steps end when its mode has grown tenfold."""
    labels["plant"] = pick(rng, runaway=1, runaway_and_lag=1, pendulum=1)
    lag = between(rng, 10, 60)
    dead = rng.integers(int(0.1 * lag * TICKS)) / TICKS
    if labels["plant"] == "pendulum":
        a = np.array([[0, 1], [1, -rng.uniform(0, 0.3)]]) / lag
        network = Network(a, np.array([[0], [1 / lag]]), np.eye(2))
        gains = np.array([rng.uniform(2, 4), rng.uniform(1.5, 3)])
    else:
        second = [lag * rng.uniform(0.05, 0.2)] if labels["plant"] == "runaway_and_lag" else []
        network = network_of(Path(np.ones(1), -lags(-lag, *second), dead, lag))
        gains = np.array([rng.uniform(1.6, 2.6)])

    ticks = ticks_for(lag * between(rng, 40, 150))
    added = held(rng, ticks, lag * between(rng, 0.3, 2), [1, -1])
    # The disturbance is a load at the input, as it must be for the loop to reject it.
    load, noise = upsets(rng, labels["disturbance"], np.full(len(gains), 0.5), ticks, lag)
    x, u = close_proportional_loop(network, dead, gains, added, noise, load[0])

    growth = np.linalg.eigvals(network.a).real.max()
    truth = Truth.of_network(network, dead + np.log(10) / growth)
    late = np.pad(truth.response, [(0, 0), (0, 0), (round(dead * TICKS), 0)])
    truth = Truth(late[..., : truth.response.shape[-1]], truth.gain * np.nan, truth.dead + dead)
    return log(rng, labels, x, u, truth)


def masses(rng, labels):
    """Two to four masses on springs, the first tied to a wall. A force acts on one of them."""
    count = rng.integers(2, 5)
    inverse_mass = np.diag([between(rng, 0.5, 2) for _ in range(count)])
    stiffness = inverse_mass @ chain([between(rng, 0.5, 2) for _ in range(count)])[1:, 1:]
    period = between(rng, 5, 15)  # Of the quickest mode.
    stiffness *= (2 * np.pi / period) ** 2 / np.linalg.eigvals(stiffness).real.max()
    damping = 2 * between(rng, 0.01, 0.06) * sqrtm(stiffness).real
    zero = np.zeros((count, count))
    a = np.block([[zero, np.eye(count)], [-stiffness, -damping]])
    forces = np.r_[zero, inverse_mass]
    positions = some_of(rng, count, count) @ np.eye(count, 2 * count)
    network = Network(a, forces[:, [rng.integers(count)]], positions)
    network.b /= abs(network.gain).max()
    decay = 1 / abs(np.linalg.eigvals(a).real).min()
    u = held(rng, ticks_for(between(rng, 2000, 8000)), period * between(rng, 0.3, 2))
    return log_network(rng, labels, network, forces, u[None], min(3 * decay, 600), 4 * period)


def bend(rng, signal):
    """`signal` through a curve whose slope varies by 5 to 10 %, and the best line's slope."""
    half = np.ptp(signal) / 2
    place = (signal - signal.min()) / half - 1
    shape = place**2 / 4 if rng.random() < 0.7 else place**3 / 3
    bent = signal + rng.choice([-1, 1]) * rng.uniform(0.05, 0.1) * half * shape
    return bent, np.polyfit(signal, bent, 1)[0]


def mild_curve(rng, labels):
    """A slightly curved actuator or sensor. The truth is the best linear plant."""
    labels["curve"] = pick(rng, input=1, state=1)
    lag = between(rng, 3, 100)
    path = plain_path(rng, lag)
    ticks = ticks_for(lag * between(rng, 30, 150))
    u = excitation(rng, pick(rng, steps=2, smooth=1), ticks, lag)
    if labels["curve"] == "input":
        bent, slope = bend(rng, u)
        x = path.respond(bent - bent[0] + slope * u[0])
    else:
        x, slope = bend(rng, path.respond(u))
    path.numerator *= slope
    return log_open_loop(rng, labels, x[None], u[None], Truth.of_paths([[path]]), lag)


MAKERS = {
    make.__name__: make
    for make in (
        idle_input,
        daily_input,
        thermal,
        slow_pole,
        many_inputs,
        direct,
        proportional_loop,
        unstable,
        masses,
        mild_curve,
    )
}
OTHER_KINDS = tuple(MAKERS)


def draw_other(kind, seed):
    """The case of one of `OTHER_KINDS` that has this seed."""
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode())])
    labels = {
        "kind": kind,
        "disturbance": pick_disturbance(rng),
        "sensor": pick_sensor(rng),
        "logger": pick_logger(rng),
    }
    case = MAKERS[kind](rng, labels)
    case.labels["shape"] = "{}x{}".format(*case.gain.shape)
    return case
