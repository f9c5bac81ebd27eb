"""Faults in a cluster of three NATS servers and three daemons, under steady ingest."""

import contextlib
import re
import signal

from cluster import Sensors, jetstream, join, nats_cluster, persist
from support import Daemon, plant_s, wait_for


def owned(daemon):
    """The partitions that the daemon's log says it has."""
    partitions = set()
    since_start = daemon.log().rsplit("joined the cluster")[-1]
    for verb, number in re.findall(r"(took|lost|handing over) partition (\d+)", since_start):
        (partitions.add if verb == "took" else partitions.discard)(int(number))
    return partitions


def test_nothing_acknowledged_is_lost_or_doubled(tmp_path):
    with contextlib.ExitStack() as stack:
        servers = nats_cluster(stack, tmp_path)
        flags = ["--partitions", "6", "--checkpoint-bytes", "4096"]
        daemons = join(stack, servers, 3, *flags)
        live = list(daemons)
        sensors = Sensors(lambda: [("127.0.0.1", daemon.port) for daemon in list(live)])
        stack.callback(sensors.close)

        def settle(what):
            print(f"{what}: served again after {sensors.wait_until_served():.1f} s")
            wait_for(lambda: sum(len(owned(d)) for d in live) == 6 and all(map(owned, live)))

        def partition_info():
            return jetstream(servers[0].port, "STREAM.INFO.dmdcd_0")

        settle("start")
        assert partition_info()["config"]["num_replicas"] == 3

        victim = live.pop()
        victim.kill()
        settle("an owner was killed")
        victim.start()
        live.append(victim)

        # It gets a push while it sleeps, which it must not acknowledge as the owner on waking.
        sleeper = live.pop(0)
        wait_for(lambda: owned(sleeper))
        with sleeper.connect() as wire:
            sleeper.process.send_signal(signal.SIGSTOP)
            stack.callback(sleeper.process.send_signal, signal.SIGCONT)
            for i in range(12):
                wire.send("push", stream=f"late-{i}", x=1, seq=0)
            settle("an owner was paused")
            sleeper.process.send_signal(signal.SIGCONT)
            acknowledged = [f"late-{i}" for i in range(12) if wire.receive()["ok"]]
        live.append(sleeper)
        settle("it woke")

        name = wait_for(lambda: partition_info().get("cluster", {}).get("leader"))
        leader = next(server for server in servers if server.name == name)
        leader.close()
        settle("a NATS leader was killed")
        leader.start()

        for server in servers:
            wait_for(lambda: all_current(servers[0]))
            server.process.terminate()
            server.process.wait()
            server.start()
            settle(f"{server.name} restarted")
        for daemon in daemons:
            live.remove(daemon)
            assert daemon.stop() == 0
            daemon.kill()
            daemon.start()
            live.append(daemon)
            settle("a daemon restarted")

        live += join(stack, servers, 1, *flags)
        settle("a daemon was added")
        sensors.finish_and_compare(stack.enter_context(Daemon("--no-store")).port)
        assert set(acknowledged) <= set(wait_for(lambda: live[0].ask("list").get("streams")))


def all_current(server):
    groups = [jetstream(server.port, f"STREAM.INFO.dmdcd_{p}").get("cluster") for p in range(6)]
    return all(g and g.get("leader") and all(r["current"] for r in g["replicas"]) for g in groups)


def test_a_trimmed_log_survives_a_restart_of_nats(tmp_path):
    with contextlib.ExitStack() as stack:
        servers = nats_cluster(stack, tmp_path)
        (daemon,) = join(stack, servers, 1, "--partitions", "1", "--checkpoint-bytes", "1")
        x, u = plant_s(1000)

        def first_message():
            return jetstream(servers[0].port, "STREAM.INFO.dmdcd_0")["state"]["first_seq"]

        # It stops soon after the cut, when the latest checkpoint is older than that.
        sent = since_cut = 0
        while since_cut < 10:
            persist(daemon, "push", stream="s", x=x[sent], u=u[sent], seq=sent)
            sent += 1
            since_cut += first_message() > 1
        daemon.kill()
        for server in servers:
            server.close()
        for server in servers:
            server.start()
        daemon.start()
        assert persist(daemon, "status", stream="s")["status"]["snapshots"] == sent
