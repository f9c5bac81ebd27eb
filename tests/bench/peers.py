"""Times odmd and PyDMD, which are Python, on one thread. It prints JSON."""

import json
import time
import warnings

import numpy as np
from odmd import OnlineDMD
from pydmd import DMDc
from threadpoolctl import threadpool_info, threadpool_limits
from workloads import noisy_plant


def error(found, truth):
    return float(abs(np.subtract.outer(found, truth)).min(0).max())


def time_odmd(n, inputs):
    """odmd has no inputs of its own, so they are stacked under the states."""
    x, u, truth = noisy_plant(n, inputs, 20_000)
    rows = np.hstack([x, u])
    model = OnlineDMD(n + inputs, 1.0)
    first = 4 * (n + inputs)
    model.initialize(rows[:first].T, rows[1 : first + 1].T)
    best = float("inf")
    for part in np.array_split(np.arange(first, len(rows) - 1), 4):
        start = time.perf_counter()
        for j in part:
            model.update(rows[j], rows[j + 1])
        best = min(best, (time.perf_counter() - start) / len(part))
    return {"rate": 1 / best, "error": error(np.linalg.eigvals(model.A[:n, :n]), truth)}


def time_odmds():
    with threadpool_limits(1):
        return {"odmd8": time_odmd(8, 2), "odmd64": time_odmd(64, 4)}


def time_pydmd(n, rows):
    x, u, truth = noisy_plant(n, 2, rows)
    model = DMDc(svd_rank=10, svd_rank_omega=12)
    start = time.perf_counter()
    model.fit(x.T, u[:-1].T)
    return {"rate": rows / (time.perf_counter() - start), "error": error(model.eigs, truth)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    results = {"blas": " and ".join(sorted(kernels))}
    # The daemon and its client have the whole machine, so PyDMD does too.
    before, results["pydmd"], after = time_odmds(), time_pydmd(16384, 1024), time_odmds()
    # A shared machine's speed changes from second to second, so the better of two spells counts.
    for name, run in before.items():
        results[name] = max(run, after[name], key=lambda result: result["rate"])
    print(json.dumps(results))
