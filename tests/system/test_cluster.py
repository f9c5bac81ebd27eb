"""Several daemons on one NATS server: forwarding, trimming, access and moving streams."""

import contextlib
import json
import subprocess

import numpy as np
from cluster import Nats, ask_any, jetstream, join, persist
from support import BIN, Daemon, certificate, dmdc, free_port, plant_s, running, wait_for

NAMES = [f"s{i}" for i in range(8)]


def test_any_daemon_answers_any_request(stack, nats):
    one, other = join(stack, [nats], 2)
    x, u = plant_s(60)
    config = {"states": ["a", "b", "c"], "inputs": ["q"]}
    for name in NAMES:
        persist(one, "create", stream=name, config=config)
        persist(other, "push", stream=name, x=x[:58], u=u[:58], t=np.arange(58), seq=0)
        persist(one, "push", stream=name, values=dict(zip("abcq", [*x[58], *u[58]], strict=True)))
        for daemon in (one, other):
            with daemon.connect() as wire:
                ahead = wire.must("predict", stream=name, u=u[:1], history={"x": x[:1]})["x"]
                assert np.allclose(ahead, x[1:2], atol=1e-9)
                assert wire.must("model", stream=name, fresh=True)["model"]["pairs"] == 58
                assert wire.must("history", stream=name)["history"][-1]["pairs"] == 58
                assert wire.must("frequency_response", stream=name, frequencies=[0.1])
                assert wire.ask("push", stream=name, x=[1])["error"]["code"] == "shape_mismatch"
            status, _, body = daemon.http("GET", f"/v1/streams/{name}/model?include=basis")
            assert (status, len(json.loads(body)["basis"])) == (200, 3)
    for daemon in (one, other):
        assert daemon.ask("list", details=True)["streams"] == NAMES
    one.ask("delete", stream="s0")
    assert other.ask("status", stream="s0")["error"]["code"] == "unknown_stream"


def test_any_daemon_gives_the_answers_of_a_lifted_stream(stack, nats):
    daemons = join(stack, [nats], 2)
    x, u = plant_s(200, noise=0.01)
    persist(daemons[0], "create", stream="s")
    persist(daemons[1], "reset", stream="s", config={"lift": {"degree": 2}})
    persist(daemons[0], "push", stream="s", x=x, u=u)
    point = {"operating_point": {"u": [0.5]}}
    for op, fields in [
        ("model", {"fresh": True, "include": ["terms", "continuous"], **point}),
        ("step_response", {"steps": 9, "points": 3, "states": ["x2"], **point}),
        ("frequency_response", {"frequencies": [0.1], "include": ["bode"], "states": [2], **point}),
        ("record", {"limit": 4, "states": [1], "fresh": False}),
    ]:
        first, second = (persist(daemon, op, stream="s", **fields) for daemon in daemons)
        assert first == second
        assert op == "record" or first.get("model", first)["operating_point"]["u"] == [0.5]


def test_subscriptions_follow_their_streams(stack, nats):
    staying, leaving = join(stack, [nats], 2)
    x, u = plant_s(40)
    wire = stack.enter_context(staying.connect())

    def events_until(pairs):
        behind = set(NAMES)
        while behind:
            message = wire.receive()
            assert message.get("ok") or message["event"] == "model", message
            if message.get("model", {}).get("pairs") == pairs:
                behind.discard(message["stream"])

    for name in NAMES:
        persist(staying, "push", stream=name, x=x[:20], u=u[:20], seq=0)
        wire.send("subscribe", stream=name)
    events_until(19)
    assert leaving.stop() == 0
    for name in NAMES:
        persist(staying, "push", stream=name, x=x[20:], u=u[20:], seq=20)
    events_until(39)


def test_large_snapshots_are_chunked_and_the_log_is_trimmed(stack, nats):
    first, second = join(stack, [nats], 2, "--partitions", "1")
    persist(first, "push", stream="idle", x=[[1], [2], [3]])
    wide = np.round(plant_s(8, channels=40_000)[0])
    for daemon, rows in ((first, wide[:4]), (second, wide[4:])):
        persist(daemon, "push", stream="wide", x=rows)
        assert len(daemon.model("wide", include=["basis"])["basis"]) == 40_000
    before = first.model("wide")["spectrum"]
    checkpoint = second.ask("export", stream="wide")["checkpoint"]
    first.ask("delete", stream="wide")
    persist(first, "import", stream="copy", checkpoint=checkpoint)

    line = json.dumps({"op": "push", "stream": "busy", "x": [[1, 2, 3, 4]] * 5000}) + "\n"
    with first.connect() as wire:
        for _ in range(300):
            wire.socket.sendall(line.encode())
            assert wire.receive()["ok"]
    # 58 MB have been written in all.
    assert jetstream(nats.port, "STREAM.INFO.dmdcd_0")["state"]["bytes"] < 25e6

    first.kill()
    second.kill()
    (third,) = join(stack, [nats], 1, "--partitions", "1")
    assert third.ask("list")["streams"] == ["busy", "copy", "idle"]
    assert third.ask("status", stream="busy")["status"]["snapshots"] == 1_500_000
    assert third.ask("history", stream="idle")["history"][-1]["pairs"] == 2
    assert [e["re"] for e in third.model("copy")["spectrum"]] == [e["re"] for e in before]


def test_a_stream_moves_to_a_cluster_and_back(stack, nats, daemon, tmp_path):
    (member,) = join(stack, [nats], 1)
    x, u = plant_s(300, channels=150, noise=0.01)
    daemon.ask("push", stream="whole", x=x, u=u)
    daemon.ask("push", stream="s", x=x[:100], u=u[:100], seq=0)
    file = tmp_path / "s.dmdc"
    for source, target, first in ((daemon, member, 100), (member, daemon, 200)):
        dmdc("export", "s", file, "--server", source.address)
        dmdc("delete", "s", "--server", source.address)
        dmdc("import", "s", file, "--server", target.address)
        rows = slice(first - 10, first + 100)
        assert (
            target.ask("push", stream="s", x=x[rows], u=u[rows], seq=first - 10)["duplicates"] == 10
        )
    moved, whole = (daemon.model(name)["singular_values"] for name in ("s", "whole"))
    assert moved == whole
    assert "exists" in dmdc("import", "s", file, "--server", daemon.address, status=1).stderr
    file.write_bytes(file.read_bytes()[:-1])
    assert (
        "cannot be read" in dmdc("import", "t", file, "--server", daemon.address, status=1).stderr
    )


def test_a_daemon_waits_for_nats_and_says_when_it_is_gone(stack, tmp_path):
    nats_port, port = free_port(), free_port()
    flags = ["--nats", f"nats://127.0.0.1:{nats_port}", "--port", port, "--http-port", "0"]
    process = stack.enter_context(running(BIN / "dmdcd", *flags, stdout=subprocess.PIPE, text=True))

    def push(seq=0):
        return ask_any(lambda: [("127.0.0.1", port)], "push", stream="s", x=1, seq=seq)

    wait_for(lambda: ask_any(lambda: [("127.0.0.1", port)], "ping"))
    assert push() is None
    server = stack.enter_context(contextlib.closing(Nats(tmp_path, "nats", port=nats_port)))
    assert process.stdout.readline().startswith("dmdcd ready")
    assert push()
    server.close()
    assert push(1) is None
    server.start()
    assert wait_for(lambda: push(1))["version"] == 2


def test_credentials_tls_and_the_partition_count_are_checked(stack, tmp_path):
    cert, key = certificate(tmp_path)
    flags = ["--user", "plant", "--pass", "s3cret", "--tls", "--tlscert", cert, "--tlskey", key]
    port = stack.enter_context(contextlib.closing(Nats(tmp_path, "nats", *flags))).port
    url = f"nats://plant:s3cret@localhost:{port}"
    with Daemon("--nats", url, "--nats-ca", cert, "--partitions", "2") as daemon:
        assert daemon.ask("push", stream="s", x=1)["ok"]
        assert "s3cret" not in daemon.log()

    (tmp_path / "other").mkdir()
    stranger, _ = certificate(tmp_path / "other")
    for wrong, phrase in [
        ([url.replace("s3cret", "guess"), "--nats-ca", cert], "refused the credentials"),
        ([url, "--nats-ca", stranger], "no TLS with NATS"),
        ([url, "--nats-ca", cert], "made with 2 partitions"),
    ]:
        command = [BIN / "dmdcd", "--port", "0", "--http-port", "0", "--nats", *wrong]
        done = subprocess.run(command, capture_output=True, text=True, timeout=30)
        assert (done.returncode, phrase in done.stderr) == (1, True), done.stderr
