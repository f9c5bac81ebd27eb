"""Fits the exam's records with a subspace method of SIPPY, which chooses its own order by AIC.

It takes a folder and the method's name. To each .npz file there it adds the step response, as
`step`, and the fit's processor time, as `seconds`. The response is NaN where there is no result.
"""

import contextlib
import sys
import time
from pathlib import Path

import numpy as np
from sippy_unipi import system_identification
from threadpoolctl import threadpool_limits


def prepared(columns):
    """By channel and row: centred, and with straight lines over missing readings."""
    rows = np.arange(len(columns))
    filled = [np.interp(rows, rows[~np.isnan(c)], c[~np.isnan(c)]) for c in columns.T]
    return np.array([channel - channel.mean() for channel in filled])


def step_response(model, steps):
    """By input, step and state."""
    z, response = np.zeros_like(model.B), []
    for _ in range(steps):
        response.append(model.C @ z + model.D)
        z = model.A @ z + model.B
    return np.transpose(response, (2, 0, 1))


def fit(method, x, u, steps):
    x, u = prepared(x), prepared(u)
    start = time.process_time()
    try:
        with contextlib.redirect_stdout(sys.stderr):
            step = step_response(system_identification(x, u, method, IC="AIC"), steps)
    # SIPPY raises the second if no order has a finite criterion.
    except (ValueError, UnboundLocalError):
        step = np.full((len(u), steps, len(x)), np.nan)
    return {"step": step, "seconds": time.process_time() - start}


if __name__ == "__main__":
    folder, method = sys.argv[1:]
    with threadpool_limits(1):
        for file in Path(folder).glob("*.npz"):
            with np.load(file) as stored:
                record = dict(stored)
            np.savez(file, **record, **fit(method, record["x"], record["u"], int(record["steps"])))
