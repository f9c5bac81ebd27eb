"""Times odmd and PyDMD, which are Python, and OpenBLAS. It prints JSON."""

import json
import time
import timeit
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


def time_bare_product(n):
    """QᵀS for blocks of 32 snapshots, by OpenBLAS."""
    random = np.random.default_rng(1)
    basis, blocks = random.standard_normal((32, n)), random.standard_normal((16, 32, n))
    best = min(timeit.repeat(lambda: [basis @ block.T for block in blocks], number=1, repeat=20))
    return {"rate": 16 * 32 / best}


def time_on_one_thread():
    with threadpool_limits(1):
        return {
            "odmd8": time_odmd(8, 2),
            "odmd64": time_odmd(64, 4),
            "product": time_bare_product(16384),
        }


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
    before = time_on_one_thread()
    results["pydmd"] = time_pydmd(16384, 1024)
    after = time_on_one_thread()
    # A shared machine's speed changes from second to second, so the better of two spells counts.
    for name, run in before.items():
        results[name] = max(run, after[name], key=lambda result: result["rate"])
    print(json.dumps(results))
