"""Under a limit on its memory, the daemon refuses and lives."""

import contextlib
import json
import resource
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import SANITIZED, Daemon, code_of, memory_cap, packed, plant_s, wait_for

MIB = 1 << 20


@pytest.fixture(autouse=True)
def _without_sanitizers():
    if SANITIZED:
        pytest.skip("the sanitizers take memory of their own")


def squeeze(daemon, room):
    """Leaves the daemon this many more bytes, or any number."""
    limit = resource.RLIM_INFINITY if room is None else daemon.memory("VmData") + room
    resource.prlimit(daemon.process.pid, resource.RLIMIT_DATA, (limit, resource.RLIM_INFINITY))


def zeros_and_ones(length):
    row = b"[0,1,0,1,1,0,1,1]"
    return (
        b'{"op":"push","stream":"s","x":[' + b",".join([row] * (length // (len(row) + 1))) + b"]}\n"
    )


def test_limits_hold_under_a_memory_cap():
    with Daemon("--no-store", **memory_cap(600)) as daemon, daemon.connect() as wire:

        def code(op, **fields):
            return wire.ask(op, stream="s", **fields)["error"]["code"]

        assert code("create", config={"states": 10**6}) == "too_large"
        assert code("create", config={"states": 10**8}) == "too_large"
        assert code("create", config={"states": 100, "delays": 9999}) == "too_large"
        assert code("create", config={"states": 3, "window": 10**9}) == "too_large"
        assert code("push", x=[0] * 10**6) == "too_large"
        assert (
            code("push", x={"dtype": "f64", "shape": [10**9, 10**9], "base64": ""})
            == "shape_mismatch"
        )
        assert code("predict", steps=10**9) == "too_large"
        for line, expected in [
            (b"[" * 10**6, "too_large"),
            (b"0," * 20_000_000, "too_large"),
            (b"0" * (70 << 20), "too_large"),
        ]:
            wire.socket.sendall(b'{"op":"push","stream":"s","x":[' + line + b"]}\n")
            assert wire.receive()["error"]["code"] == expected
        assert wire.ask("push", stream="s", x=1)["ok"]


def test_what_would_fit_later_is_only_overloaded():
    with Daemon("--no-store", "--max-memory", "40MiB") as daemon, daemon.connect() as wire:
        wire.must("create", stream="a", config={"states": 16384})
        assert code_of(wire.ask("create", stream="b", config={"states": 16384})) == "overloaded"
        assert code_of(wire.ask("create", stream="b", config={"states": 65536})) == "too_large"
        wire.must("delete", stream="a")
        wire.must("create", stream="b", config={"states": 16384})


@pytest.mark.parametrize("room", range(8, 72, 8))
def test_a_line_that_finds_no_memory_is_refused(room):
    line = b'{"op":"push","stream":"s","x":[' + b"0," * 4_000_000 + b'0],"producer":"p"}\n'
    with Daemon("--no-store", "--max-states", "9") as daemon, daemon.connect() as wire:
        wire.must("ping")
        squeeze(daemon, room * MIB)
        wire.socket.sendall(line)
        assert code_of(wire.receive()) in ("overloaded", "too_large")
        squeeze(daemon, None)
        wire.must("push", stream="s", x=1)


def test_many_wide_pushes_under_a_cap(tmp_path):
    x = np.random.default_rng(1).standard_normal((4, 150_000))
    lines = [
        json.dumps({"op": "push", "stream": "s", "x": row.tolist()}).encode() + b"\n" for row in x
    ]

    def push_all(_):
        with daemon.connect() as wire:
            wire.socket.sendall(b"".join(lines * 3))
            return [code_of(wire.receive()) for _ in lines * 3]

    with Daemon("--data-dir", tmp_path, **memory_cap(512)) as daemon, ThreadPoolExecutor(4) as pool:
        codes = [code for part in pool.map(push_all, range(4)) for code in part]
        assert set(codes) <= {None, "overloaded", "unavailable"}
        status = wait_for(lambda: daemon.ask("status", stream="s").get("status"))
        assert 0 < codes.count(None) <= status["snapshots"]


def test_an_upload_takes_memory_only_as_it_arrives(daemon, stack):
    before = daemon.memory("VmData")
    head = "POST /v1/streams/s/snapshots HTTP/1.1\r\nHost: localhost\r\n"
    head += f"Content-Type: application/json\r\nContent-Length: {60 * MIB}\r\n\r\n{{"
    for _ in range(42):
        peer = stack.enter_context(socket.create_connection(("127.0.0.1", daemon.http_port)))
        peer.sendall(head.encode())
    wait_for(lambda: daemon.metric("connections") == 43)
    assert daemon.memory("VmData") - before < 42 * MIB


def test_a_push_stays_within_its_budget(daemon):
    with daemon.connect() as wire:
        wire.must("push", stream="s", x=[0] * 8)
        before = daemon.memory("VmHWM")
        line = zeros_and_ones(25 * MIB)
        wire.socket.sendall(line)
        assert wire.receive()["ok"]
    # The budget is the buffer of the line, and eight times its length.
    assert daemon.memory("VmHWM") - before < 32 * MIB + 8 * len(line)
    snapshots = daemon.ask("status", stream="s")["status"]["snapshots"]
    daemon.kill()
    daemon.start()
    assert daemon.ask("status", stream="s")["status"]["snapshots"] == snapshots


def test_a_peer_without_a_token_holds_little_and_not_for_long(tmp_path):
    (tmp_path / "tokens").write_text("read key\n")
    flags = ["--no-store", "--token-file", tmp_path / "tokens", "--line-timeout", "2"]
    requests = {
        "port": b'{"op":"push","stream":"s","x":1,"ack":false}\n',
        "http_port": b"GET /chart.js HTTP/1.1\r\nHost: localhost\r\n\r\n",
    }
    with Daemon(*flags) as daemon:
        for port, request in requests.items():
            with socket.create_connection(("127.0.0.1", getattr(daemon, port)), 0.1) as rude:
                end = time.monotonic() + 20
                with pytest.raises(ConnectionError):
                    while time.monotonic() < end:
                        with contextlib.suppress(TimeoutError):
                            rude.sendall(request * 1000)
                        assert daemon.metric("buffered_bytes", {"Authorization": "Bearer key"}) == 0


@pytest.mark.parametrize("cure", ["memory", "delete"])
def test_a_stream_that_ran_out_of_memory_does_not_stay_stopped(tmp_path, cure):
    x, u = plant_s(10)
    with Daemon("--data-dir", tmp_path, "--max-memory", "4GiB") as daemon, daemon.connect() as wire:
        wire.must("push", stream="other", x=x, u=u)
        wire.must("create", stream="s", config={"max_rank": 64})
        squeeze(daemon, 300 * MIB)
        push = {"stream": "s", "x": packed(np.ones((1, 1_000_000))), "seq": 0}
        assert code_of(wire.ask("push", **push)) == "unavailable"
        assert daemon.http("GET", "/readyz")[0] == 503
        assert daemon.http("GET", "/readyz?partly")[0] == 200
        wire.must("push", stream="other", x=x, u=u)
        if cure == "delete":
            wire.must("delete", stream="s")
            wire.must("push", stream="s", x=1)
        else:
            squeeze(daemon, None)
            wait_for(lambda: wire.ask("push", **push)["ok"])
        assert wire.must("status", stream="s")["status"]["snapshots"] == 1
        assert daemon.http("GET", "/readyz")[0] == 200
