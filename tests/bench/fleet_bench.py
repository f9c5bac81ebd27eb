"""How often a fleet's comparison is right, and what a large fleet costs one daemon."""

import collections
import json
import time

import numpy as np
from pumps import BAD, CHANNELS, marked, pumps
from support import Daemon, packed, wait_for
from table import row

A = np.array([[0.9, 0.2, 0, 0], [-0.2, 0.9, 0, 0], [0, 0, 0.8, 0.1], [0, 0, 0, 0.6]])
B = np.array([[1, 0], [0, 0.5], [0.5, 0.3], [0.2, 1]])
CONFIG = {"states": list("abcd"), "inputs": list("uv"), "dt": 1, "watch": 1000}
LINE = "m,id=%d a=%.5f,b=%.5f,c=%.5f,d=%.5f,u=%.5f,v=%.5f %d\n"
# It fills the record, so that the memory is that of an old stream.
HISTORY = (700, 700, 700)
LEAST_SECONDS = 60


def report_marks(first):
    for title, noise, config, fleets in (
        ("50 pumps, watched", 0, {"watch": 1000}, 200),
        ("50 pumps, watched, with sensor noise", 0.1, {"watch": 1000}, 100),
        ("50 pumps, with no reference", 0, {}, 100),
        (
            "50 pumps, watched, with sensor noise and auto",
            0.1,
            {"watch": 1000, "method": "auto"},
            20,
        ),
    ):
        seeds = range(first, first + fleets)
        counts = collections.Counter()
        for seed in seeds:
            with Daemon("--no-store") as daemon, daemon.connect() as wire:
                wire.must("template", pattern="pump.*", config=CHANNELS | config)
                for name, (x, u) in pumps(seed, sensor_noise=noise).items():
                    wire.must("push", stream=name, x=packed(x), u=packed(u))
                    wire.must("model", stream=name, fresh=True)
                reply = wait_for(lambda: (got := wire.must("fleet"))["pending"] == 0 and got, 600)
            counts.update(BAD.get(name, "healthy") for name in marked(reply))
        found = ", ".join(f"{kind} {counts[kind]}" for kind in [*BAD.values(), "healthy"])
        row(title, f"marked in {len(seeds)} fleets: {found}")


class Machines:
    """Their gains scatter by 1 %."""

    def __init__(self, count):
        self.random = np.random.default_rng(count)
        self.gains = 1 + 0.01 * self.random.standard_normal((count, 1))
        self.x = np.zeros((count, 4))
        self.time = 0

    def step(self):
        """A row of states and inputs for each."""
        u = self.random.uniform(-1, 1, (len(self.x), 2))
        rows = np.c_[self.x, u]
        noise = 0.05 * self.random.standard_normal(self.x.shape)
        self.x = self.x @ A.T + self.gains * (u @ B.T) + noise
        self.time += 1
        return rows

    def lines(self):
        rows = enumerate(self.step().tolist())
        return "".join(LINE % (i, *values, self.time) for i, values in rows).encode()

    def send_history(self, wire, length):
        rows = np.array([self.step() for _ in range(length)])
        t = list(range(self.time - length + 1, self.time + 1))
        for first in range(0, len(self.x), 100):
            for i in range(first, first + 100):
                wire.send(
                    "push", stream=f"m.{i}", x=packed(rows[:, i, :4]), u=packed(rows[:, i, 4:]), t=t
                )
            assert all(wire.receive()["ok"] for _ in range(100))


def timed_request(daemon, *request):
    start = time.perf_counter()
    status, _, body = daemon.http(*request)
    assert status < 300, body[:300]
    return time.perf_counter() - start, body


def report_scale(count, folder):
    title = f"{count:,} watched streams"
    machines = Machines(count)
    with Daemon("--data-dir", folder, "--max-memory=6GiB", "--max-record-memory=3GiB") as daemon:
        with daemon.connect() as wire:
            wire.must("template", pattern="m.*", config=CONFIG)
            for length in HISTORY:
                machines.send_history(wire, length)
        row(
            f"{title}: history, and pinning",
            f"{daemon.processor_seconds():.0f} s of processor time",
        )

        start, spent = time.perf_counter(), daemon.processor_seconds()
        writes, first_models = [], None
        while first_models is None or len(writes) < LEAST_SECONDS:
            lines = machines.lines()
            time.sleep(max(0, start + len(writes) - time.perf_counter()))
            writes.append(timed_request(daemon, "POST", "/write?db=m.{id}&precision=s", lines)[0])
            if first_models is None and len(writes) % 20 == 0:
                reply = daemon.ask("fleet", limit=1)
                if reply["pending"] == 0 and reply["groups"][0]["figures"][0]["peers"] == count:
                    first_models = time.perf_counter() - start
        cores = (daemon.processor_seconds() - spent) / (time.perf_counter() - start)
        row(
            f"{title}: a snapshot a second each",
            f"{cores:.2f} cores for {len(writes)} s",
            cores / 0.5,
            1,
            True,
        )
        row(
            f"{title}: one write for all",
            f"{np.median(writes):.3f} s, and at most {max(writes):.2f} s",
        )
        row(f"{title}: all models and references", f"{first_models:.0f} s")
        answers = [timed_request(daemon, "GET", "/v1/fleet") for _ in range(5)]
        seconds, body = max(answers)
        reply = json.loads(body)
        alarms = sum(each["health"] == "alarm" for each in reply["streams"])
        row(
            f"{title}: fleet, slowest of 5",
            f"{seconds:.2f} s, {len(body) >> 20} MiB; {len(marked(reply))} marked, {alarms} alarms",
            seconds,
            1,
            True,
        )
        peak = daemon.memory("VmHWM") / 2**30
        disk = sum(file.stat().st_size for file in folder.iterdir()) / 2**30
        row(
            f"{title}: peak memory",
            f"{peak:.2f} GiB, and {disk:.2f} GiB on disk",
            peak / 4,
            1,
            True,
        )
        daemon.kill()
        start = time.perf_counter()
        daemon.launch()
        assert daemon.process.stdout.readline().startswith("dmdcd ready")
        row(f"{title}: restart", f"{time.perf_counter() - start:.0f} s")
        snapshots = {each["snapshots"] for each in daemon.ask("list", details=True)["details"]}
        assert snapshots == {machines.time}
