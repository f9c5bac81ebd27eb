"""Searches and costly pushes stay within their budgets, and hold up nothing else."""

import contextlib
import sqlite3

import numpy as np
import pytest
from cluster import Nats
from support import SANITIZED, Daemon, code_of, dmdc, packed, plant_s, wait_for

large = pytest.mark.skipif(SANITIZED, reason="too slow or too large under the sanitizers")
AUTO = {"method": "auto"}
# A search of it takes many seconds.
SLOW = {"method": "auto", "r": 12}
COSTLY = {"delays": 8, "lift": {"degree": 3, "delays": 8}}


def noisy(rows, states=1, inputs=1, seed=1):
    random = np.random.default_rng(seed)
    u = random.normal(size=(rows, inputs))
    x = np.roll(u @ random.normal(size=(inputs, states)), 1, 0)
    for j in range(1, rows):
        x[j] += np.linspace(0.9, 0.5, states) * x[j - 1]
    return {"x": packed(x + 0.2 * random.normal(size=x.shape)), "u": packed(u)}


def fill(daemon, stream, config, rows):
    """On a connection that then closes, so that no later poll is a first one."""
    with daemon.connect() as wire:
        wire.must("create", stream=stream, config=config)
        wire.must("push", stream=stream, **rows)


def codes(model):
    return [warning["code"] for warning in model["warnings"]]


@large
def test_searches_and_their_models_queue_within_the_memory(stack):
    daemon = stack.enter_context(Daemon("--no-store", "--max-memory", "256MiB"))
    rows = noisy(32768)
    for i in range(12):
        fill(daemon, f"s{i}", AUTO, rows)
    for fresh in (False, True):
        wires = [stack.enter_context(daemon.connect()) for _ in range(12)]
        for i, wire in enumerate(wires):
            wire.send("model", stream=f"s{i}", fresh=fresh)
        methods = [wire.receive()["model"]["method"] for wire in wires]
        assert methods == ["auto"] * 12 if fresh else "ls" in methods
    assert daemon.memory("VmHWM") < 256 << 20


@large
def test_a_plain_poll_and_a_subscriber_get_a_stand_in_that_says_so(daemon):
    fill(daemon, "slow", SLOW, noisy(32768, 4))
    wait_for(lambda: daemon.metric("searches_running") == 1)
    fill(daemon, "new", AUTO, noisy(500))
    with daemon.connect() as wire:
        polled = wire.must("model", stream="slow")["model"]
        wire.must("subscribe", stream="new")
        for model in (polled, wire.receive()["model"]):
            assert (model["method"], model["verdict"]) == ("ls", "doubtful")
            assert codes(model)[0] == "search_unfinished"
    assert daemon.ask("history", stream="slow")["history"] == []
    assert daemon.model("new")["method"] == "auto"


@large
@pytest.mark.parametrize(
    ("change", "expected"), [({"r": 4}, ("auto", 4)), ({"method": "ls", "r": 2}, ("ls", 2))]
)
def test_a_change_of_settings_ends_the_search_and_frees_its_waiter(daemon, change, expected):
    fill(daemon, "s", SLOW, noisy(8192, 4))
    with daemon.connect() as waiter:
        waiter.send("model", stream="s", fresh=True)
        wait_for(lambda: daemon.metric("searches_running") == 1)
        assert daemon.ask("configure", stream="s", config=change)["ok"]
        model = waiter.receive()["model"]
    assert (model["method"], model["r"]) == expected
    wait_for(lambda: daemon.metric("searches_running") == 0)


@large
def test_a_search_ends_when_its_waiter_leaves_unless_it_has_the_turn(daemon):
    rows = noisy(32768, 4)
    fill(daemon, "first", SLOW, rows)
    wait_for(lambda: daemon.metric("searches_running") == 1)
    fill(daemon, "second", SLOW, rows)
    with daemon.connect() as waiter:
        waiter.send("model", stream="second", fresh=True)
        wait_for(lambda: daemon.metric("searches_running") == 2)
    wait_for(lambda: daemon.metric("searches_running") == 1)
    assert daemon.ask("model", stream="first")["model"]["method"] == "ls"


@large
def test_a_search_beyond_its_bound_is_refused_with_a_cure_that_works(daemon, tmp_path):
    fill(daemon, "s", AUTO, noisy(4000, inputs=300))
    error = daemon.ask("model", stream="s", fresh=True)["error"]
    assert error["code"] == "too_large"
    assert 'method to "subspace"' in error["message"]
    assert error["message"] in daemon.ask("model", stream="s")["model"]["warnings"][0]["message"]
    daemon.ask("configure", stream="s", config={"method": "subspace"})
    assert daemon.model("s")["method"] == "subspace"
    np.save(tmp_path / "a.npy", np.random.default_rng(1).normal(size=(4000, 301)))
    flags = ["--states", 1, "--inputs", "2-", "--method", "auto"]
    assert "bound on its work" in dmdc("fit", tmp_path / "a.npy", *flags, status=1).stderr


@pytest.mark.parametrize("daemon", [["--max-memory", "16MiB"]], indirect=True)
def test_a_search_that_cannot_have_its_memory_names_the_limit(daemon):
    fill(daemon, "s", AUTO, noisy(16384))
    reply = daemon.ask("model", stream="s", fresh=True)
    assert code_of(reply) == "too_large"
    assert "--max-memory" in reply["error"]["message"]


@large
def test_the_budget_covers_a_model_with_many_delays(daemon):
    idle = daemon.memory("VmHWM")
    fill(daemon, "s", {"delays": 80}, noisy(2000, 4))
    budget = daemon.metric("stream_memory_bytes")
    assert daemon.model("s")["r"] > 200
    assert daemon.memory("VmHWM") - idle < 1.1 * budget + (16 << 20)


@large
@pytest.mark.parametrize("daemon", [["--threads", 1]], indirect=True)
def test_a_costly_push_lets_others_pass_and_is_not_replayed(daemon, tmp_path):
    rows = noisy(30000)
    with daemon.connect() as costly:
        costly.must("create", stream="s", config=COSTLY)
        costly.send("push", stream="s", **rows)
        wait_for(daemon.is_working)
        assert daemon.ask("push", stream="tiny", x=[[1], [2]])["ok"]
        assert daemon.metric('stream_snapshots_total{stream="s"}') == 0
        # A read of that stream sees all of the push or none.
        assert daemon.ask("status", stream="s")["status"]["snapshots"] == 30000
        assert costly.receive()["accepted"] == 30000
    assert daemon.stop() == 0
    with contextlib.closing(sqlite3.connect(tmp_path / "data/dmdcd.sqlite")) as store:
        assert store.execute("SELECT * FROM journal WHERE stream = 's'").fetchall() == []


@large
def test_a_crash_in_the_middle_of_a_push_keeps_it_whole(daemon):
    with daemon.connect() as costly:
        costly.must("create", stream="s", config=COSTLY)
        costly.send("push", stream="s", **noisy(20000))
        wait_for(daemon.is_working)
        daemon.kill()
    daemon.start()
    assert daemon.ask("status", stream="s")["status"]["snapshots"] == 20000


@pytest.mark.parametrize("config", [AUTO, AUTO | {"max_rank": 4}], ids=["held", "tracked"])
@pytest.mark.parametrize("where", ["store", "cluster", "export"])
def test_a_version_keeps_its_model(stack, tmp_path, config, where):
    flags = ["--data-dir", tmp_path]
    if where == "cluster":
        nats = stack.enter_context(contextlib.closing(Nats(tmp_path, "nats")))
        flags = ["--nats", nats.url, "--partitions", 1]
    daemon = stack.enter_context(Daemon(*flags))
    x, u = plant_s(480, channels=6 if "max_rank" in config else 3, noise=0.3)
    with daemon.connect() as wire:
        wire.must("create", stream="s", config=config)
        # The last search is then of the first 400 rows.
        for start, end in ((0, 200), (200, 400), (400, 440), (440, 480)):
            wire.must("push", stream="s", x=x[start:end], u=u[start:end])
            before = wire.must("model", stream="s", fresh=True)["model"]
    if where == "export":
        checkpoint = daemon.ask("export", stream="s")["checkpoint"]
        daemon.ask("delete", stream="s")
        assert daemon.ask("import", stream="s", checkpoint=checkpoint)["ok"]
    else:
        daemon.kill() if where == "store" else daemon.stop()
        daemon.start()
    after = daemon.ask("model", stream="s")["model"]
    assert after["method"] == "auto"
    assert after["spectrum"] == [
        mode | {"id": m["id"]}
        for mode, m in zip(before["spectrum"], after["spectrum"], strict=True)
    ]
