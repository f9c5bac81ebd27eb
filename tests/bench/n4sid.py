"""Fits the records that auto_bench left in a folder with SIPPY's N4SID, told the order.

It prints JSON: for each plant the median miss and time, or null where N4SID gives no result.
"""

import contextlib
import json
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from sippy_unipi import system_identification
from threadpoolctl import threadpool_limits

# N4SID gets a wide record in its leading directions, as many as the order.
MOST_CHANNELS = 16


def fit(path):
    header = np.array(path.read_text().partition("\n")[0].split()[1:], float)
    states, poles = int(header[0]), header[1::2] + 1j * header[2::2]
    data = np.loadtxt(path, delimiter=",", ndmin=2)
    x, u = np.split(data - data.mean(0), [states], axis=1)
    if states > MOST_CHANNELS:
        x = x @ np.linalg.svd(x, full_matrices=False)[2][: len(poles)].T
    if u.size == 0:
        return np.nan, np.nan
    start = time.perf_counter()
    with contextlib.redirect_stdout(sys.stderr):
        found = system_identification(x.T, u.T, "N4SID", SS_fixed_order=len(poles))
    seconds = time.perf_counter() - start
    distances = abs(np.subtract.outer(np.linalg.eigvals(found.A), poles)).min(0)
    return (distances / abs(1 - abs(poles))).max(), seconds


if __name__ == "__main__":
    results = defaultdict(list)
    with threadpool_limits(1):
        for file in sorted(Path(sys.argv[1]).glob("*.csv")):
            results[file.stem.rpartition("-")[0]].append(fit(file))
    medians = {plant: np.median(runs, axis=0) for plant, runs in results.items()}
    print(json.dumps({k: None if np.isnan(v[0]) else v.tolist() for k, v in medians.items()}))
