"""The built programs, a bare connection to the daemon, and plants to feed it."""

import base64
import contextlib
import http.client
import importlib.util
import json
import os
import re
import resource
import select
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("DMDC_BIN", ROOT / "build/bin"))
SANITIZED = "asan" in BIN.parts
PATIENCE = 60
HAS_CONVERSIONS = all(map(importlib.util.find_spec, ["control", "scipy"]))

A = np.array([[0.9, 0.2, 0], [-0.2, 0.9, 0.1], [0, 0, -0.5]])
B = np.array([[1], [0], [0.5]])


def plant_s(rows, seed=1, channels=3, noise=0.0):
    """x and u of the plant (A, B), seen through `channels` sensors."""
    random = np.random.default_rng(seed)
    u = random.standard_normal((rows, 1))
    x = np.zeros((rows, 3))
    for j in range(rows - 1):
        x[j + 1] = A @ x[j] + B @ u[j]
    if channels != 3:
        x = x @ random.standard_normal((3, channels))
    return x + noise * random.standard_normal(x.shape), u


def unstable_in_a_loop(rows=3000):
    """Its pole is 1.05, and sensor noise makes a plain fit call it stable."""
    rng = np.random.default_rng(1)
    x, u, z = np.zeros((rows, 2)), np.zeros((rows, 1)), np.zeros(2)
    for j in range(rows):
        x[j] = z + rng.normal(0, 0.2, 2)
        u[j] = -1.2 * x[j, 0] - 0.4 * x[j, 1] + rng.normal(0, 0.3)
        z = np.array([1.05 * z[0] + 0.1 * z[1], 0.8 * z[1] + u[j, 0]]) + rng.normal(0, 0.05, 2)
    return x, u


def sliding_mass():
    """A position with dry friction, for which held-back blocks choose the model of auto."""
    random = np.random.default_rng(0)
    u = np.repeat(random.normal(size=(50, 1)), 30, axis=0)
    x, speed = np.zeros((1500, 1)), 0
    for j in range(1, 1500):
        speed = 0.8 * speed + 0.2 * (u[j - 1] - 0.4 * np.tanh(20 * speed))
        x[j] = 0.995 * x[j - 1] + 0.1 * speed
    return x + random.normal(0, 0.001, x.shape), u


def packed(rows):
    """The protocol's packed array: f32 for single precision, and f64 for anything else."""
    size = 4 if rows.dtype == np.float32 else 8
    digits = base64.b64encode(np.ascontiguousarray(rows, f"<f{size}")).decode()
    return {"dtype": f"f{8 * size}", "shape": list(rows.shape), "base64": digits}


def code_of(reply):
    return reply.get("error", {}).get("code")


def memory_cap(mebibytes):
    """The option of `Daemon` that starts it under this limit."""
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_DATA, (mebibytes << 20,) * 2)}


def memory(process, kind):
    """In bytes, such as VmRSS for the resident memory or VmHWM for its peak."""
    found = re.search(rf"{kind}:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    if not found:
        raise ProcessLookupError(f"the process has ended, or has no {kind}")
    return 1024 * int(found[1])


def processor_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def eigenvalues(model):
    return np.array([complex(e["re"], e["im"]) for e in model["spectrum"]])


def distance(a, b):
    """The largest distance from a value in either set to the nearest in the other."""
    assert len(a) == len(b)
    gaps = abs(np.subtract.outer(a, b))
    return max(gaps.min(0).max(), gaps.min(1).max())


def wait_for(condition, seconds=PATIENCE):
    """The first true result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return result


# They lie below the ports that Linux gives to outgoing connections, one of which could take a port
# before its server starts. Tests that run side by side begin far apart.
PORTS = (10_000 + (os.getpid() * 397 + i) % 20_000 for i in range(20_000))


def free_port():
    for port in PORTS:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name):
    """A third-party program: from the system, or as `./run` unpacked it without its service."""
    unpacked = ROOT / "build/tools/usr"
    places = [unpacked / "bin", unpacked / "sbin", os.environ["PATH"], "/usr/sbin"]
    path = shutil.which(name, path=os.pathsep.join(map(str, places)))
    assert path, f"{name} is not installed; ./run test installs it"
    return path


def record(name):
    """A measured record, which is not part of the project."""
    path = Path(os.environ.get("DMDC_DATA_DIR", "")) / name
    if not path.is_file():
        pytest.skip(f"set DMDC_DATA_DIR to a folder that holds {name}")
    return path


def dmdc(*arguments, status=0, **options):
    """Runs the dmdc command, and checks its exit status."""
    command = [BIN / "dmdc", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280, **options)
    assert done.returncode == status, done.stderr
    return done


@contextlib.contextmanager
def running(*command, **options):
    """A process that is killed at the end."""
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Wire:
    """JSON lines over a socket."""

    def __init__(self, port, host="127.0.0.1"):
        self.socket = socket.create_connection((host, port), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.lines = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.lines.close()
        self.socket.close()

    def send(self, op, **fields):
        line = json.dumps({"op": op, **fields}, default=lambda array: array.tolist())
        self.socket.sendall(line.encode() + b"\n")

    def receive(self):
        line = self.lines.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError("the daemon closed the connection")
        return json.loads(line)

    def ask(self, op, **fields):
        self.send(op, **fields)
        return self.receive()

    def must(self, op, **fields):
        reply = self.ask(op, **fields)
        assert reply["ok"], reply
        return reply


class Daemon:
    """dmdcd on free loopback ports, which it keeps when it is started again."""

    def __init__(self, *flags, wrapper=(), **process_options):
        self.flags = list(map(str, flags))
        self.wrapper = list(map(str, wrapper))
        self.process_options = process_options
        self.port = self.http_port = 0
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        try:
            if self.process.poll() is None:
                assert self.stop() == 0, self.log()
        finally:
            self.kill()
            if failure or "PYTEST_CURRENT_TEST" in os.environ:
                print(self.log()[-5000:])  # pytest shows it if the test has failed.
            self.errors.close()

    def launch(self):
        ports = ["--port", str(self.port), "--http-port", str(self.http_port)]
        self.process = subprocess.Popen(
            [*self.wrapper, BIN / "dmdcd", *ports, *self.flags],
            stdout=subprocess.PIPE,
            stderr=self.errors,
            text=True,
            **self.process_options,
        )

    def start(self):
        self.launch()
        if not select.select([self.process.stdout], [], [], 2 * PATIENCE)[0]:
            self.process.kill()
        line = self.process.stdout.readline()
        ready = re.fullmatch(r"dmdcd ready tcp=\S+:(\d+) http=\S+:(\d+)\n", line)
        assert ready, self.log()
        self.port, self.http_port = map(int, ready.groups())
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http://127.0.0.1:{self.http_port}"

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def log(self):
        return os.pread(self.errors.fileno(), 1 << 24, 0).decode()

    def connect(self):
        return Wire(self.port)

    def ask(self, op, **fields):
        with self.connect() as wire:
            return wire.ask(op, **fields)

    def model(self, stream, **fields):
        """The fresh model, or None if there is none yet."""
        return self.ask("model", stream=stream, fresh=True, **fields).get("model")

    def metric(self, name, headers=None):
        page = self.http("GET", "/metrics", headers=headers)[2].decode()
        return float(re.search(rf"^dmdcd_{name} (.*)", page, re.MULTILINE)[1])

    def memory(self, kind):
        return memory(self.process, kind)

    def processor_seconds(self):
        return processor_seconds(self.process)

    def is_working(self):
        before = self.processor_seconds()
        time.sleep(0.5)
        return self.processor_seconds() - before > 0.05

    def http(self, method, path, body=None, headers=None):
        """The status, headers and body of one HTTP request."""
        headers = dict(headers or {})
        if body is not None:
            headers.setdefault("Content-Type", "application/json")
            if not isinstance(body, bytes):
                body = json.dumps(body, default=lambda array: array.tolist())
        connection = http.client.HTTPConnection("127.0.0.1", self.http_port, timeout=PATIENCE)
        with contextlib.closing(connection):
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.headers, response.read()


def certificate(folder, names="DNS:localhost,IP:127.0.0.1"):
    """A self-signed certificate and its key."""
    cert, key = folder / "cert.pem", folder / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    extra = ["-addext", f"subjectAltName={names}", "-out", cert, "-keyout", key]
    subprocess.run([*command.split(), *extra], check=True, capture_output=True)
    return cert, key


TWO_CLOCKS = {"states": ["T"], "inputs": ["heater"], "dt": 60, "resample": True, "hold": ["heater"]}


def lag_on_two_clocks(seed=1, seconds=40_000):
    """(t, name, value) for a lag of 600 s with gain 8, whose input is sent when it switches."""
    rng = np.random.default_rng(seed)
    reads = np.r_[0, np.cumsum(rng.integers(40, 81, seconds // 60))]
    switches = np.cumsum(rng.integers(300, 1500, seconds // 900)) + 0.5
    events = sorted([(t, "T") for t in reads] + [(t, "heater") for t in switches if t < reads[-1]])
    start = 1_772_366_417
    readings, x, u, before = [(start, "heater", 0)], 0, 0, 0
    for t, name in events:
        x, before = 8 * u + (x - 8 * u) * np.exp((before - t) / 600), t
        u = u if name == "T" else 1 - u
        readings.append((float(start + t), name, float(x) if name == "T" else u))
    return readings


def assert_is_that_lag(model):
    """`model` includes the part full."""
    [[a]], [[b]] = model["A"], model["B"]
    assert (-model["dt"] / np.log(a), b / (1 - a)) == pytest.approx((600, 8), rel=0.03)
