"""Many clients, rude clients, and a machine that runs short."""

import contextlib
import json
import os
import resource
import socket
import statistics
import time

import pytest
from support import SANITIZED, Daemon, plant_s, wait_for

SOAK_SECONDS = float(os.environ.get("DMDC_SOAK_SECONDS", "0"))
measures_memory = pytest.mark.skipif(SANITIZED, reason="the sanitizers take memory of their own")


def open_files(daemon):
    return len(os.listdir(f"/proc/{daemon.process.pid}/fd"))


@measures_memory
def test_a_soak_leaves_memory_and_disk_flat(tmp_path):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    names = [f"s{i}" for i in range(1000)]
    x, u = plant_s(400, channels=2, noise=0.01)
    rows = json.dumps({"x": x.round(3).tolist(), "u": u.round(3).tolist()})[1:]
    pushes = "".join(f'{{"op":"push","stream":"{name}",{rows}\n' for name in names).encode()
    flags = ["--data-dir", tmp_path, "--history-length", "3", "--checkpoint-bytes", "1"]
    # The allocator keeps freed pages for some seconds, so the figures would depend on speed.
    prompt = os.environ | {"MALLOC_CONF": "dirty_decay_ms:0,muzzy_decay_ms:0"}
    with Daemon(*flags, env=prompt) as daemon, contextlib.ExitStack() as stack:
        sensor = stack.enter_context(daemon.connect())
        pollers = [stack.enter_context(daemon.connect()) for _ in names]
        stalled = [stack.enter_context(daemon.connect()) for _ in range(10)]
        # The stream's size is flat only once its record is full, and this one is after a round.
        for name in names:
            sensor.must("create", stream=name, config={"record": 64})
        samples = []
        end = time.monotonic() + SOAK_SECONDS
        # Each stream's journal fills and is trimmed about every ten rounds.
        cycle = 10
        while len(samples) <= 3 * cycle or time.monotonic() < end:
            sensor.socket.sendall(pushes)
            assert all(sensor.receive()["ok"] for _ in names)
            for poller, name in zip(pollers, names, strict=True):
                poller.send("model", stream=name)
            assert all(poller.receive()["ok"] for poller in pollers)
            for i, name in enumerate(names if not samples else []):
                stalled[i % 10].send("subscribe", stream=name, include=["modes", "state_space"])
            for rude in (b'{"op":"model","stream":"s1"}\n' * 50, b'{"op":"pu'):
                with daemon.connect() as wire:
                    wire.socket.sendall(rude)
                    wire.socket.shutdown(socket.SHUT_WR)
            disk = sum(file.stat().st_size for file in tmp_path.iterdir())
            samples.append((daemon.memory("VmRSS"), disk, open_files(daemon)))

    # The store's cache and the allocator's arenas are full only once a cycle has been through them.
    del samples[: cycle + 1]
    half = len(samples) // 2
    for name, values in zip(("memory", "disk", "files"), zip(*samples, strict=True), strict=True):
        # A sample of the memory may catch a burst of checkpoints on their way to the disk.
        level = statistics.median if name == "memory" else max
        early, late = level(values[:half]), level(values[half:])
        print(f"{name}: {early} in the first half of {len(samples)} rounds, {late} in the second")
        assert late < 1.1 * early, name


@measures_memory
def test_a_client_that_never_reads_is_slowed_and_holds_up_nobody(daemon):
    x, u = plant_s(50, channels=500)
    daemon.ask("push", stream="s", x=x, u=u)
    before = daemon.memory("VmRSS")
    with daemon.connect() as rude:
        rude.socket.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(2000):
                rude.socket.sendall(b'{"op":"predict","stream":"s","steps":10}\n' * 1000)
        assert daemon.ask("push", stream="s", x=x, u=u)["ok"]
        assert daemon.memory("VmRSS") - before < 100e6
        assert daemon.stop() == 0


def test_running_out_of_file_descriptors_is_survived(daemon):
    if SANITIZED:
        pytest.skip("UBSan needs free descriptors to check a pointer")
    with daemon.connect() as early, contextlib.ExitStack() as crowd:
        early.must("push", stream="s", x=1)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (40, 40))
        for _ in range(60):
            crowd.enter_context(daemon.connect())
        wait_for(lambda: "cannot accept" in daemon.log())
        early.must("push", stream="s", x=2)
    assert daemon.ask("status", stream="s")["status"]["snapshots"] == 2
