"""Scores dmdcd on measured records, with every fit and choice made on their first 60 %.

A record is a CSV file whose columns are the inputs u1, u2, … and the states y1, y2, ….
"""

import json
from dataclasses import dataclass

import numpy as np
from support import dmdc, packed

HELD_BACK = 0.4
LEVEL = 0.9
NORMAL_REACH = 1.645  # For that level.
HORIZONS = (1, 10)


def names_in(path, letter):
    with path.open() as file:
        return [name for name in file.readline().strip().split(",") if name.startswith(letter)]


def columns_of(path):
    return ["--inputs", ",".join(names_in(path, "u")), "--states", ",".join(names_in(path, "y"))]


def run(command, path, *flags):
    """The result of `dmdc fit` or `dmdc tune`."""
    flags = [*columns_of(path), "--validate", HELD_BACK, "--json", *flags]
    return json.loads(dmdc(command, path, *flags).stdout)


def with_cure(flags, cure):
    """Flags, each but --offset with one value, after a cure has changed them."""
    plain = [flag for flag in flags if flag != "--offset"]
    values = dict(zip(plain[::2], plain[1::2], strict=True))
    settings = {key: value for key, value in cure.items() if key not in ("lift", "offset")}
    settings |= {f"lift_{key}": value for key, value in cure.get("lift", {}).items()}
    values |= {f"--{key.replace('_', '-')}": value for key, value in settings.items()}
    has_offset = cure.get("offset", "--offset" in flags)
    return [
        *(["--offset"] if has_offset else []),
        *(each for pair in values.items() for each in pair),
    ]


def free_run_fit(result):
    fit = result["validation"]["free_run_fit"]
    return -np.inf if fit is None else fit


def kalman_widths(model, steps):
    """Half the band that the model's own noise gives, a row for each step."""
    A, C = (np.array(model["state_space"][key], float) for key in "AC")
    K, covariance = (np.array(model["noise"][key], float) for key in ("K", "covariance"))
    variances = [np.diag(covariance)]
    for _ in range(steps - 1):
        variances.append(variances[-1] + np.diag(C @ K @ covariance @ (C @ K).T))
        K = A @ K
    return NORMAL_REACH * np.sqrt(variances)


@dataclass
class Bands:
    """Each has an entry for each of HORIZONS, and is a mean over the states."""

    covered: np.ndarray
    covered_by_kalman: np.ndarray
    width: np.ndarray  # Over that of the Kalman filter's band, at the median.


def live_bands(daemon, stream, x, u, config, forecasts=200):
    """Pushes the last 40 % as they would come, and asks for forecasts along the way."""
    steps = max(HORIZONS)
    first = int(len(x) * (1 - HELD_BACK))
    daemon.ask("create", stream=stream, config=config)
    misses, widths, of_kalman, pushed = [], [], [], 0
    for end in np.unique(np.linspace(first, len(x) - steps, forecasts).astype(int)):
        daemon.ask("push", stream=stream, x=packed(x[pushed:end]), u=packed(u[pushed:end]))
        pushed = end
        model = daemon.model(stream, include=["state_space", "noise"])
        start = end - (0 not in model["input_lag"])
        reply = daemon.ask("predict", stream=stream, u=u[start : start + steps], level=LEVEL)
        middle, upper = (np.array(reply[key], float) for key in ("x", "upper"))
        misses.append(abs(x[end : end + steps] - middle))
        widths.append(np.nan_to_num(upper - middle, nan=np.inf))
        of_kalman.append(kalman_widths(model, steps))
    rows = np.array(HORIZONS) - 1
    misses, widths, of_kalman = (np.array(each)[:, rows] for each in (misses, widths, of_kalman))
    return Bands(
        covered=(misses <= widths).mean((0, 2)),
        covered_by_kalman=(misses <= of_kalman).mean((0, 2)),
        width=np.median(widths / of_kalman, axis=0).mean(1),
    )


def bands_on(daemon, path, config, forecasts=200):
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    inputs = len(names_in(path, "u"))
    return live_bands(daemon, path.stem, table[:, inputs:], table[:, :inputs], config, forecasts)
