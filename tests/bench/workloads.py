"""Noisy data for the benchmarks, and requests that carry them."""

import json

import numpy as np


def noisy_plant(n, inputs, rows):
    """x and u of a stable plant of order 10 (or n), with 1 % sensor noise, and its eigenvalues."""
    random = np.random.default_rng(1)
    pairs = min(n, 10) // 2
    poles = random.uniform(0.85, 0.98, pairs) * np.exp(3j * (np.arange(pairs) + 0.5) / pairs)
    u = random.standard_normal((rows, inputs))
    forcing = u @ (random.standard_normal((inputs, pairs, 2)) @ [1, 1j]) * 0.4 / inputs**0.5
    z = np.zeros((rows, pairs), complex)
    for j in range(rows - 1):
        z[j + 1] = poles * z[j] + forcing[j]
    sensors = np.linalg.qr(random.standard_normal((n, 2 * pairs)))[0] * (n / 2 / pairs) ** 0.5
    x = np.hstack([z.real, z.imag]) @ sensors.T
    return x + 0.01 * random.standard_normal(x.shape), u, np.r_[poles, poles.conj()]


def line(op, **fields):
    return (json.dumps({"op": op, **fields}, separators=(",", ":")) + "\n").encode()


def named_readings(names, rows, stream="s"):
    """A request for each reading, of channels that are read at different moments of each step."""
    return [
        line(
            "push",
            stream=stream,
            values={name: value},
            t=j + i / len(names),
            **({} if i or j else {"restart": True}),
        )
        for j, values in enumerate(rows.tolist())
        for i, (name, value) in enumerate(zip(names, values, strict=True))
    ]


def pushes(x, u, rows, encode=np.ndarray.tolist, stream="s"):
    """A request for each `rows` snapshots. The first starts a new run, so they can be repeated."""
    return [
        line(
            "push",
            stream=stream,
            x=encode(x[j : j + rows]),
            u=encode(u[j : j + rows]),
            **({} if j else {"restart": True}),
        )
        for j in range(0, len(x), rows)
    ]
