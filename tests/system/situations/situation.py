"""A log with the truth behind it."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Situation:
    dt: float
    states: dict  # Each name's readings.
    inputs: dict
    gain: np.ndarray | None = None  # By state and input, and NaN for an integrator.
    dead: np.ndarray | None = None  # By state and input.
    step: np.ndarray | None = None  # By input, step and state, as `step_response` gives it.
    poles: np.ndarray | None = None  # The plant's, in 1/s, without the disturbance's.

    @classmethod
    def of(cls, plants, dt, states, inputs, steps):
        """With the truth of one `Plant`, or of a list of them by state and input."""
        plants = np.atleast_2d(plants)

        def each(answer):
            return np.array([[answer(plant) for plant in row] for row in plants], float)

        return cls(
            dt,
            states,
            inputs,
            gain=each(lambda plant: plant.gain),
            dead=each(lambda plant: plant.dead),
            step=each(lambda plant: plant.respond(np.ones(steps), dt)).transpose(1, 2, 0),
            poles=np.unique(np.concatenate([plant.poles for plant in plants.flat])),
        )

    @property
    def x(self):
        return np.column_stack(list(self.states.values()))

    @property
    def u(self):
        """Without inputs it has no columns."""
        return np.column_stack([np.empty((len(self.x), 0)), *self.inputs.values()])

    @property
    def config(self):
        """What a user would tell the daemon of this log."""
        return {"dt": self.dt, "states": list(self.states), "inputs": list(self.inputs)}
