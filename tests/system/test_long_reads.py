"""A request that takes long holds up nothing else, and ends with its caller."""

import json
import socket

import numpy as np
import pytest
from cluster import join, persist
from support import Daemon, code_of, packed, wait_for

X = np.random.default_rng(1).standard_normal((400, 128))
U = np.random.default_rng(2).standard_normal((400, 4))
# This takes minutes.
FREQUENCIES = np.linspace(0, 0.5, 100_000).round(6)


def fill(daemon, stream="s"):
    persist(daemon, "create", stream=stream, config={"r": "full", "p": "full"})
    persist(daemon, "push", stream=stream, x=packed(X), u=packed(U))
    persist(daemon, "model", stream=stream)


def ask_at_length(stack, daemon, stream="s"):
    wire = stack.enter_context(daemon.connect())
    wire.send("frequency_response", stream=stream, frequencies=FREQUENCIES)
    return wire


def test_all_else_goes_on_meanwhile(stack, daemon):
    fill(daemon)
    callers = [ask_at_length(stack, daemon) for _ in range(8)]
    wait_for(daemon.is_working)
    with daemon.connect() as wire:
        for stream in ("s", "other"):
            wire.must("push", stream=stream, x=X[:2], u=U[:2])
            wire.must("model", stream=stream, fresh=True)
        wire.must("predict", stream="s", steps=3)
        wire.must("frequency_response", stream="s", frequencies=[0.1])
    assert daemon.metric("streams") == 2
    for caller in callers:
        caller.socket.setblocking(False)
        with pytest.raises(BlockingIOError):
            caller.socket.recv(1)
    assert daemon.stop() == 0


@pytest.mark.parametrize("way", ["tcp", "http", "cluster"])
def test_the_work_ends_when_its_caller_leaves(stack, nats, way):
    flags = ["--max-compute", "1000"]
    if way == "cluster":
        daemons = join(stack, [nats], 2, "--partitions", "1", *flags)
        daemons.sort(key=lambda daemon: "took partition" in daemon.log())
    else:
        daemons = [stack.enter_context(Daemon("--no-store", *flags))]
    entry, owner = daemons[0], daemons[-1]
    fill(entry)
    if way == "http":
        body = json.dumps({"frequencies": FREQUENCIES.tolist()})
        caller = socket.create_connection(("127.0.0.1", entry.http_port))
        head = "POST /v1/streams/s/frequency_response HTTP/1.1\r\nHost: localhost\r\n"
        head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        caller.sendall((head + body).encode())
    else:
        caller = ask_at_length(stack, entry)
    before = owner.processor_seconds()
    wait_for(lambda: owner.processor_seconds() > before + 0.5)
    caller.close()
    wait_for(lambda: not owner.is_working(), 10)


def test_a_caller_that_has_only_stopped_sending_gets_its_reply(stack):
    with Daemon("--no-store", "--max-compute", "1") as daemon:
        fill(daemon)
        wire = ask_at_length(stack, daemon)
        wire.socket.shutdown(socket.SHUT_WR)
        reply = wire.receive()
        assert code_of(reply) == "too_large"
        assert "--max-compute" in reply["error"]["message"]


def test_a_long_model_holds_up_neither_pushes_nor_the_end(stack):
    x = np.random.default_rng(3).standard_normal((700, 600))
    with Daemon("--no-store") as daemon, daemon.connect() as wire:
        wire.must("create", stream="s", config={"max_rank": 600, "r": "full", "p": "full"})
        wire.must("push", stream="s", x=packed(x))
        caller = stack.enter_context(daemon.connect())
        caller.send("model", stream="s", fresh=True)
        for _ in range(20):
            wire.must("push", stream="s", x=x[0])
        caller.socket.setblocking(False)
        with pytest.raises(BlockingIOError):
            caller.socket.recv(1)
