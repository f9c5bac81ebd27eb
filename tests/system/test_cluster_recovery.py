"""A cluster on a slow link, and on a NATS that is full, forgetful or particular."""

import contextlib
import json
import shutil
import time

import numpy as np
import pytest
from cluster import configured_nats, jetstream, join, nats_cluster, persist
from slow_link import SlowLink
from support import Daemon, code_of, dmdc, packed, plant_s, wait_for

X, U = plant_s(20)
WIDE = packed(np.random.default_rng(1).standard_normal((8, 16384)))
ACCOUNT = "accounts { A { jetstream { %s }, users [{ user: a }] } }\nno_auth_user: a\n"


def snapshots(daemon, stream):
    return persist(daemon, "status", stream=stream)["status"]["snapshots"]


def restart(daemon):
    daemon.kill()
    daemon.start()


def log_state(nats, partition=0):
    return jetstream(nats.port, f"STREAM.INFO.dmdcd_{partition}")["state"]


def test_a_survivor_keeps_its_partitions_while_it_reads_the_others_slowly(stack, nats):
    link = stack.enter_context(contextlib.closing(SlowLink(nats.port)))
    survivor, victim = join(stack, [link], 2)
    names = [f"s{i}" for i in range(16)]
    for name in names:
        for seq in range(0, 56, 8):
            persist(survivor, "push", stream=name, x=WIDE, seq=seq)
    link.bytes_a_second = 100e6 / 8
    victim.kill()
    wait_for(lambda: survivor.http("GET", "/readyz")[0] == 503)
    assert survivor.metric("unserved_partitions") > 0
    assert survivor.http("GET", "/readyz?partly")[0] == 200
    assert [snapshots(survivor, name) for name in names] == [56] * len(names)
    assert "lost partition" not in survivor.log()
    wait_for(lambda: survivor.http("GET", "/readyz")[0] == 200)


@pytest.mark.parametrize(
    ("servers", "config", "flags"),
    [
        (1, "jetstream { max_file_store: 6MB }", []),
        (1, ACCOUNT % "max_file: 6MB", []),
        (3, ACCOUNT % "max_file: 18MB", []),
        (3, "", ["--nats-max-bytes", "3MiB"]),
    ],
    ids=["server", "account", "replicated account", "log"],
)
def test_a_full_store_is_read_and_delete_makes_room(stack, tmp_path, servers, config, flags):
    nats = (
        nats_cluster(stack, tmp_path, config)
        if servers > 1
        else [configured_nats(stack, tmp_path, config)]
    )
    (daemon,) = join(stack, nats, 1, "--partitions", "2", "--checkpoint-bytes", "1GiB", *flags)
    kept = [f"kept{i}" for i in range(4)]
    for name in kept:
        persist(daemon, "push", stream=name, x=X, u=U, seq=0)

    def fill():
        """Returns the number of snapshots that were acknowledged."""
        count = 0
        with daemon.connect() as wire:
            # With this window a checkpoint is larger than the records that it would replace.
            wire.must("create", stream="big", config={"window": 1_000_000})
            for rows in (20_000, 1000, 20, 1):
                for _ in range(5000):
                    reply = wire.ask("push", stream="big", x=packed(np.ones((rows, 2))), seq=count)
                    if not reply["ok"]:
                        break
                    count += rows
                assert code_of(reply) == "storage", reply
        return count

    for restarts in (False, True):
        count = fill()
        assert count > 100_000
        if restarts:
            restart(daemon)
        assert snapshots(daemon, "big") == count
        dmdc("export", "big", tmp_path / "big.dmdc", "--server", daemon.address)
        assert daemon.ask("delete", stream="big")["ok"]
        if restarts:
            restart(daemon)
        assert persist(daemon, "list")["streams"] == kept
        wait_for(
            lambda: daemon.ask(
                "push", stream="big", x=packed(np.ones((50_000, 2))), producer="p", seq=0
            )["ok"]
        )
        wait_for(lambda: daemon.http("GET", "/readyz")[0] == 200)
        restart(daemon)
        assert [snapshots(daemon, name) for name in ["big", *kept]] == [50_000, *[len(X)] * 4]
        assert daemon.ask("delete", stream="big")["ok"]
    assert "NATS has lost" not in daemon.log()
    assert "lost partition" not in daemon.log()


def test_readiness_shows_a_log_without_room(stack, nats):
    (daemon,) = join(stack, [nats], 1, "--partitions", "1")
    persist(daemon, "create", stream="s")
    config = jetstream(nats.port, "STREAM.INFO.dmdcd_0")["config"]

    def limit(size):
        jetstream(
            nats.port, "STREAM.UPDATE.dmdcd_0", json.dumps(config | {"max_bytes": size}).encode()
        )

    limit(log_state(nats)["bytes"])
    assert code_of(daemon.ask("push", stream="s", x=packed(np.ones((99, 1))))) == "storage"
    assert daemon.metric("unserved_partitions") == 1
    assert [daemon.http("GET", path)[0] for path in ("/readyz", "/readyz?partly")] == [503, 200]
    limit(-1)
    wait_for(lambda: daemon.http("GET", "/readyz")[0] == 200)


def test_delete_frees_its_messages_at_once(stack, nats):
    (daemon,) = join(stack, [nats], 1, "--partitions", "1")
    persist(daemon, "push", stream="older", x=X, u=U)
    persist(daemon, "push", stream="s", x=WIDE)
    persist(daemon, "delete", stream="s")
    assert log_state(nats)["bytes"] < 100_000
    restart(daemon)
    assert persist(daemon, "list") == {"ok": True, "streams": ["older"]}
    assert daemon.metric("log_losses_total") == 0


def test_a_hole_sets_aside_only_what_it_damaged(stack, nats):
    (daemon,) = join(stack, [nats], 1, "--partitions", "1", "--history-interval", "1000")
    for name in ("hit", "spared", "hit", "hit", "spared"):
        persist(daemon, "push", stream=name, x=X, u=U)
    assert daemon.stop() == 0
    # The claim is the first message.
    assert jetstream(nats.port, "STREAM.MSG.DELETE.dmdcd_0", b'{"seq":4}')["success"]
    for losses in (1, 0):
        restart(daemon)
        assert snapshots(daemon, "spared") == 2 * len(X)
        assert [name.split()[0] for name in daemon.ask("list")["damaged"]] == ["hit"]
        assert daemon.metric("log_losses_total") == losses
    assert "no replica has 1 message from 4" in daemon.log()


def test_a_flipped_bit_in_one_replica_loses_nothing(stack, tmp_path):
    servers = nats_cluster(stack, tmp_path)
    (daemon,) = join(stack, servers, 1, "--partitions", "1")
    for _ in range(5):
        persist(daemon, "push", stream="s", x=X, u=U, producer="p", seq=_ * len(X))
    persist(daemon, "push", stream="s", x=X, u=U, producer="marked", seq=0)
    persist(daemon, "push", stream="s", x=X, u=U, producer="last", seq=0)
    assert daemon.stop() == 0

    def group():
        return jetstream(servers[0].port, "STREAM.INFO.dmdcd_0").get("cluster", {})

    def is_whole():
        found = group()
        return found.get("leader") and all(replica["current"] for replica in found["replicas"])

    wait_for(is_whole)
    bad = servers[1]
    bad.process.terminate()
    bad.process.wait()
    (block,) = (tmp_path / bad.name).glob("**/streams/dmdcd_0/msgs/*.blk")
    assert b"marked" in block.read_bytes()
    block.write_bytes(block.read_bytes().replace(b"marked", b"larked"))
    bad.start()
    while wait_for(is_whole) and group().get("leader") != bad.name:
        jetstream(servers[0].port, "STREAM.LEADER.STEPDOWN.dmdcd_0")
        time.sleep(0.5)
    restart(daemon)
    assert snapshots(daemon, "s") == 7 * len(X)


@pytest.mark.parametrize("owner_lives", [True, False])
def test_a_log_that_has_become_shorter_is_reported(stack, nats, tmp_path, owner_lives):
    daemons = join(stack, [nats], 2, "--partitions", "1")
    persist(daemons[0], "push", stream="s", x=X, u=U, seq=0)
    shutil.copytree(tmp_path / "nats", tmp_path / "earlier")
    for seq in range(20, 200, 20):
        persist(daemons[0], "push", stream="s", x=X, u=U, seq=seq)
    time.sleep(1)  # Several heartbeats.
    if not owner_lives:
        daemons.sort(key=lambda daemon: "took partition" in daemon.log())
        daemons.pop().kill()
    nats.close()
    shutil.rmtree(tmp_path / "nats")
    (tmp_path / "earlier").rename(tmp_path / "nats")
    nats.start()
    wait_for(lambda: any("NATS has lost a part of the log dmdcd_0" in d.log() for d in daemons))
    assert snapshots(daemons[0], "s") == len(X)
    assert sum(daemon.metric("log_losses_total") for daemon in daemons) == 1


def test_a_wrong_password_for_a_while_is_outlived(stack, tmp_path):
    config = "authorization { user: a, password: %s }"
    nats = configured_nats(stack, tmp_path, config % "right")
    daemon = stack.enter_context(Daemon("--nats", nats.url.replace("//", "//a:right@")))
    persist(daemon, "push", stream="s", x=X, u=U)
    for password in ("wrong", "right"):
        (tmp_path / "nats.conf").write_text(config % password)
        nats.close()
        nats.start()
        wait_for(lambda: "refused the credentials" in daemon.log())
    persist(daemon, "push", stream="s", x=X, u=U, producer="p", seq=0)
    assert snapshots(daemon, "s") == 2 * len(X)


@pytest.mark.parametrize(
    "config",
    [
        "max_payload: 128KB",
        "max_payload: 8KB",
        ACCOUNT % "max_bytes_required: true",
        ACCOUNT % "max_bytes_required: true, max_file: 64MB",
        ACCOUNT % "max_bytes_required: true, disk_max_stream_bytes: 8MB",
    ],
)
def test_limits_of_nats_are_kept_to(stack, tmp_path, config):
    daemons = join(stack, [configured_nats(stack, tmp_path, config)], 2, "--partitions", "2")
    for daemon in daemons:
        assert daemon.ask("push", stream="s", x=WIDE)["ok"]
        assert len(daemon.model("s", include=["basis"])["basis"]) == 16384
    for daemon in daemons:
        assert daemon.stop() == 0
    restart(daemons[0])
    assert snapshots(daemons[0], "s") == 16
