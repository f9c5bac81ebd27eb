"""What a candidate is given, and the truth that it is held to."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Case:
    x: np.ndarray  # By row and state. A missing reading is NaN.
    u: np.ndarray
    set_point: np.ndarray | None  # Of the first state, whose controller moves the first input.
    low: np.ndarray  # The true step response lies between these, by input, step and state.
    high: np.ndarray  # They allow for half a row of doubt about when the input changed.
    gain: np.ndarray  # By state and input, and NaN if the response does not settle.
    dead: np.ndarray  # By state and input, and NaN if the input has no effect.
    labels: dict

    @property
    def steps(self):
        return self.low.shape[1]

    def peaks(self):
        """The size that each path's errors are shares of, shaped to divide a step response.

        A path with no effect has no peak. It takes that of the input which moves its state most,
        with both inputs counted in their own spreads.
        """
        peak = np.maximum(abs(self.low), abs(self.high)).max(1, keepdims=True)
        spread = self.u.std(0)[:, None, None]
        for j, _, i in np.argwhere(peak == 0):
            peak[j, 0, i] = (peak * spread)[:, 0, i].max() / spread[j, 0, 0]
        return peak
