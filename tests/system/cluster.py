"""NATS servers and daemons on loopback, and sensors that keep pushing whatever happens to them."""

import contextlib
import json
import os
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import Daemon, Wire, eigenvalues, free_port, is_listening, plant_s, program, wait_for


def nats_server():
    path = os.environ.get("DMDC_NATS_SERVER") or program("nats-server")
    if not os.path.isfile(path):
        pytest.skip(f"{path} is not installed; ./run test installs it")
    return path


class Nats:
    """One nats-server with JetStream, which keeps its port and its data across restarts."""

    def __init__(self, folder, name, *flags, port=None):
        self.name, self.port = name, port or free_port()
        self.url = f"nats://127.0.0.1:{self.port}"
        self.command = [nats_server(), "-js", "-n", name, "-a", "127.0.0.1"]
        self.command += map(str, ["-p", self.port, "-sd", folder / name, *flags])
        self.command += ["-l", str(folder / f"{name}.log")]
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.command)
        wait_for(lambda: is_listening(self.port))

    def close(self):
        self.process.kill()
        self.process.wait()


def configured_nats(stack, folder, config):
    (folder / "nats.conf").write_text(config)
    return stack.enter_context(contextlib.closing(Nats(folder, "nats", "-c", folder / "nats.conf")))


def jetstream(port, action, body=b""):
    """The answer to a request of JetStream's interface, or nothing if none comes."""
    return nats_request(port, f"$JS.API.{action}", body)


def nats_request(port, subject, body):
    request = f"CONNECT {{}}\r\nSUB reply 1\r\nPUB {subject} reply {len(body)}\r\n"
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 2) as link:
        link.sendall(request.encode() + body + b"\r\n")
        with link.makefile() as lines:
            return next((json.loads(line) for line in lines if line.startswith("{")), {})
    return {}


def nats_cluster(stack, folder, config=""):
    routes = [f"nats://127.0.0.1:{free_port()}" for _ in range(3)]
    (folder / "nats.conf").write_text(config + "\nlogtime: true\n")
    flags = [
        "-c",
        folder / "nats.conf",
        "--cluster_name",
        "test",
        "--routes",
        ",".join(routes),
        "--cluster",
    ]
    servers = [Nats(folder, f"nats{i}", *flags, route) for i, route in enumerate(routes)]
    return [stack.enter_context(contextlib.closing(server)) for server in servers]


def join(stack, servers, count, *flags):
    """Starts daemons together, as each waits until the partitions are shared out."""
    urls = ",".join(server.url for server in servers)
    with ThreadPoolExecutor(count) as pool:
        daemons = list(pool.map(lambda _: Daemon("--nats", urls, *flags), range(count)))
    return [stack.enter_context(daemon) for daemon in daemons]


def ask_any(addresses, op, **fields):
    """The reply of the first daemon that can give one, or None."""
    for host, port in addresses():
        with contextlib.suppress(OSError), Wire(port, host) as wire:
            wire.socket.settimeout(5)
            reply = wire.ask(op, **fields)
            if reply["ok"]:
                return reply
            assert reply["error"]["code"] == "unavailable", reply
    return None


def persist(daemon, op, **fields):
    return wait_for(lambda: ask_any(lambda: [("127.0.0.1", daemon.port)], op, **fields))


class Sensors:
    """Pushes a few rows to each of many streams in turn, and resends what is not acknowledged."""

    ROWS = 5

    def __init__(self, addresses, streams=24):
        self.addresses = addresses
        names = [f"plant-{i}" for i in range(streams)]
        self.data = {
            name: plant_s(6000, i, 140 if i == 0 else 4, 0.01) for i, name in enumerate(names)
        }
        self.sent = dict.fromkeys(names, 0)
        self.served_at = dict.fromkeys(names, 0.0)
        self.stopping = threading.Event()
        self.pool = ThreadPoolExecutor(4)
        self.tasks = [self.pool.submit(self.run, names[i::4], i) for i in range(4)]

    def run(self, names, turn):
        while not self.stopping.wait(0.1):
            for name in names:
                turn += 1
                self.push(name, turn)

    def push(self, name, turn):
        first = self.sent[name]
        x, u = (rows[first : first + self.ROWS] for rows in self.data[name])
        addresses = self.addresses()
        started = time.monotonic()
        one = [addresses[turn % len(addresses)]]
        if len(x) and ask_any(lambda: one, "push", stream=name, x=x, u=u, seq=first):
            self.sent[name] += len(x)
            self.served_at[name] = started

    def wait_until_served(self):
        """Waits until every stream has taken a new push, and returns how long that took."""
        start = time.monotonic()
        wait_for(lambda: any(t.done() for t in self.tasks) or min(self.served_at.values()) > start)
        for task in self.tasks:
            assert not task.done(), task.exception()
        return time.monotonic() - start

    def close(self):
        self.stopping.set()
        self.pool.shutdown()

    def finish_and_compare(self, port):
        """Checks each stream against the unbroken daemon at `port`, which gets the same rows."""
        self.close()
        with Wire(port) as wire:
            for name, (x, u) in self.data.items():
                self.compare(wire, name, x, u)

    def compare(self, single, name, x, u):
        def ask(op, **fields):
            return wait_for(lambda: ask_any(self.addresses, op, stream=name, **fields))

        # The last push may have been stored without its acknowledgement arriving.
        first = self.sent[name]
        assert ask("status")["status"]["snapshots"] in (first, first + self.ROWS), name
        end = min(first + self.ROWS, len(x))
        ask("push", x=x[end - self.ROWS : end], u=u[end - self.ROWS : end], seq=end - self.ROWS)
        single.must("push", stream=name, x=x[:end], u=u[:end])
        model = ask("model", fresh=True)["model"]
        assert model["pairs"] == end - 1, name
        expected = single.must("model", stream=name)["model"]
        assert list(eigenvalues(model)) == list(eigenvalues(expected)), name
