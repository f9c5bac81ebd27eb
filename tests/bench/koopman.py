"""Prints pykoop's best time in seconds for the 51 terms of the Silverbox model.

The argument is the number of rows.
"""

import sys
import timeit

import numpy as np
import pykoop
from threadpoolctl import threadpool_limits

DELAYS, MULTIPLIED = 10, 2


def fit(data):
    # pykoop multiplies all of its states, so the older values are passed as its inputs.
    delayed = np.hstack([data[DELAYS - 1 - age : len(data) - age] for age in range(DELAYS)])
    lifts = [("cubic", pykoop.PolynomialLiftingFn(order=3)), ("one", pykoop.ConstantLiftingFn())]
    pipeline = pykoop.KoopmanPipeline(
        [("split", pykoop.SplitPipeline(lifting_functions_state=lifts))], regressor=pykoop.Edmd()
    )
    pipeline.fit(delayed, n_inputs=2 * (DELAYS - MULTIPLIED))
    assert len(pipeline.regressor_.coef_) == 51


if __name__ == "__main__":
    rows = np.random.default_rng(1).standard_normal((int(sys.argv[1]), 2))
    with threadpool_limits(1):
        print(min(timeit.repeat(lambda: fit(rows), number=1, repeat=3)))
