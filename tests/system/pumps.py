"""A fleet of simulated pumps, of which three are bad."""

import numpy as np

CHANNELS = {"states": ["flow", "head"], "inputs": ["speed"], "dt": 0.1}
BAD = {"pump.07": "soft", "pump.23": "wears", "pump.41": "weak"}


def pumps(seed, count=50, rows=4000, sensor_noise=0.0, bad=BAD):
    """{name: (x, u)}. Each is a spring, a damper and a gain, which scatter by 1 %.

    The soft one has 10 % less stiffness, and the weak one a quarter less gain. The one that wears
    loses 15 % of its stiffness, evenly over the last three quarters of its rows.
    """
    random = np.random.default_rng(seed)
    names = [f"pump.{i:02}" for i in range(count)]
    faults = np.array([bad.get(name, "") for name in names])
    scatter = 1 + 0.01 * random.standard_normal((3, count))
    stiffness, damping, gain = np.array([[9], [1.2], [18]]) * scatter
    stiffness[faults == "soft"] *= 0.9
    gain[faults == "weak"] *= 0.75
    wear = np.outer(0.15 * np.clip(4 * np.arange(rows) / rows - 1, 0, 3) / 3, faults == "wears")
    u = random.standard_normal((rows // 4 + 1, count)).repeat(4, axis=0)[:rows]
    x = np.zeros((rows, count, 2))
    step = CHANNELS["dt"] / 2
    for j in range(rows - 1):
        flow, head = x[j].T
        for _ in range(2):
            head = head + step * (gain * u[j] - stiffness * (1 - wear[j]) * flow - damping * head)
            flow = flow + step * head
        x[j + 1] = np.c_[flow, head] + random.normal(0, 0.02, (count, 2))
    x += sensor_noise * random.standard_normal(x.shape)
    return {name: (x[:, i], u[:, i : i + 1]) for i, name in enumerate(names)}


def lines_of(fleet, first, end):
    """Those rows as line protocol, with stamps in milliseconds and each pump's number as `id`."""
    return "".join(
        f"pump,id={name[5:]} flow={x[j, 0]},head={x[j, 1]},speed={u[j, 0]} {100 * j}\n"
        for j in range(first, end)
        for name, (x, u) in fleet.items()
    ).encode()


def marked(reply):
    return {row["stream"] for row in reply["streams"] if row["unlike"] or row["moved"]}
