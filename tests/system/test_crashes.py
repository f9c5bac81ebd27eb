"""What was acknowledged outlives the process, a full disk, and the release that stored it."""

import base64
import contextlib
import json
import os
import random
import resource
import shutil
import subprocess
import tempfile
import threading
import time

import numpy as np
import pytest
from support import (
    BIN,
    ROOT,
    SANITIZED,
    Daemon,
    distance,
    eigenvalues,
    packed,
    plant_s,
    running,
    wait_for,
)

ROUNDS = int(os.environ.get("DMDC_KILL_ROUNDS", "20"))
ROWS = 8


class Sensor:
    """Sends numbered batches, and always goes on from the first that was not acknowledged."""

    def __init__(self, name, channels):
        self.name = name
        self.x, self.u = plant_s(50 * ROWS, channels=channels, noise=0.01)
        self.acknowledged = 0

    def push(self, wire, batch):
        rows = slice(batch % 50 * ROWS, (batch % 50 + 1) * ROWS)
        return wire.ask("push", stream=self.name, x=self.x[rows], u=self.u[rows], seq=batch * ROWS)

    def run(self, daemon):
        with contextlib.suppress(OSError), daemon.connect() as wire:
            while self.push(wire, self.acknowledged)["ok"]:
                self.acknowledged += 1


def test_kill_9_loses_nothing_acknowledged(tmp_path):
    chance = random.Random(1)
    sensors = [Sensor("small", 3), Sensor("tracked", 140)]
    with Daemon("--data-dir", tmp_path, "--checkpoint-bytes", "1") as daemon:
        for _ in range(ROUNDS):
            threads = [threading.Thread(target=sensor.run, args=[daemon]) for sensor in sensors]
            for thread in threads:
                thread.start()
            time.sleep(chance.uniform(0.01, 0.15))
            daemon.kill()
            for thread in threads:
                thread.join()
            # And once more, during the start and its recovery.
            daemon.launch()
            time.sleep(chance.uniform(0, 0.03))
            daemon.kill()
            daemon.start()
            for sensor in sensors:
                stored = daemon.ask("status", stream=sensor.name).get("status", {"snapshots": 0})
                assert stored["snapshots"] // ROWS - sensor.acknowledged in (0, 1)

        with Daemon("--no-store") as unbroken, unbroken.connect() as one, daemon.connect() as other:
            for sensor in sensors:
                assert sensor.acknowledged > 0
                for batch in range(sensor.acknowledged + 1):
                    assert sensor.push(one, batch)["ok"]
                assert sensor.push(other, sensor.acknowledged)["ok"]
                # Resends are counted, and that count is all that may differ.
                whole, resumed = (summary(wire, sensor.name) for wire in (one, other))
                assert whole == resumed


def summary(wire, stream):
    """The bytes of a stream's state, from its version on, less the duplicates and the checksum."""
    checkpoint = base64.b64decode(wire.must("export", stream=stream)["checkpoint"])
    version = 24 + int.from_bytes(checkpoint[16:24], "little")
    return checkpoint[version : version + 8] + checkpoint[version + 16 : -8]


def test_a_restart_in_mid_feed_loses_and_doubles_nothing(daemon, tmp_path):
    x, u = plant_s(3000, noise=0.01)
    np.savetxt(tmp_path / "rows", np.hstack([x, u]))
    flags = f"--stream s --states 1-3 --inputs 4 --rate 2000 --server {daemon.address}"
    with running(BIN / "dmdc", "feed", tmp_path / "rows", *flags.split()) as feed:
        for pairs in (300, 1200):
            wait_for(lambda pairs=pairs: (daemon.model("s") or {"pairs": 0})["pairs"] > pairs)
            daemon.kill()
            daemon.start()
        assert feed.wait(60) == 0
    daemon.ask("push", stream="whole", x=x, u=u)
    assert daemon.model("s")["pairs"] == 2999
    assert distance(eigenvalues(daemon.model("s")), eigenvalues(daemon.model("whole"))) == 0


def test_a_full_disk_refuses_writes_until_there_is_room(daemon):
    sensor = Sensor("s", 3)
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1_000_000, unlimited))
    sensor.run(daemon)
    with daemon.connect() as wire:
        assert sensor.push(wire, sensor.acknowledged)["error"]["code"] == "storage"
        assert daemon.model("s")["pairs"] == sensor.acknowledged * ROWS - 1
        assert daemon.http("GET", "/readyz")[0] == 503
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        assert sensor.push(wire, sensor.acknowledged)["accepted"] == ROWS
        assert daemon.http("GET", "/readyz")[0] == 200
    daemon.kill()
    daemon.start()
    assert daemon.model("s")["pairs"] == (sensor.acknowledged + 1) * ROWS - 1


def test_a_backup_of_a_running_daemon_restores(daemon, tmp_path):
    x, u = plant_s(100)
    daemon.ask("push", stream="s", x=x, u=u)
    (tmp_path / "restored").mkdir()
    manual = (ROOT / "docs/operations.md").read_text()
    backup = manual.partition("### Backup")[2].split("```")[1].removeprefix("sh")
    backup = backup.replace("/var/lib/dmdcd", f"{tmp_path}/data").replace(
        "/backup", f"{tmp_path}/restored"
    )
    for _ in range(2):
        daemon.ask("push", stream="s", x=x[::-1], u=u)
        subprocess.run(["sh", "-ec", backup], check=True)
    with Daemon("--data-dir", tmp_path / "restored") as restored:
        assert restored.model("s")["spectrum"] == daemon.model("s")["spectrum"]


class Burst:
    """Pushes of 64 wide snapshots, as fast as a daemon takes them."""

    def __init__(self, folder):
        x, u = plant_s(64, channels=8192, noise=0.01)
        self.line = json.dumps({"op": "push", "stream": "s", "x": packed(x), "u": packed(u)}) + "\n"
        self.folder = folder
        self.pushes = 0

    def push(self, wire):
        wire.socket.sendall(self.line.encode())
        assert wire.receive()["ok"]

    def files(self):
        return list(self.folder.glob("overflow-*"))

    def begin(self, daemon):
        with daemon.connect() as wire:
            while not self.files():
                assert self.pushes < 200
                self.push(wire)
                self.pushes += 1

    def is_whole_in(self, daemon):
        return daemon.ask("status", stream="s")["status"]["snapshots"] == self.pushes * 64


needs_a_burst = pytest.mark.skipif(
    SANITIZED or shutil.disk_usage(tempfile.gettempdir()).free < 5 << 30,
    reason="a burst needs a quick daemon, and 4 GiB of free disk",
)


@needs_a_burst
def test_kill_9_in_a_burst_loses_nothing_acknowledged(tmp_path):
    burst = Burst(tmp_path)
    with Daemon("--data-dir", tmp_path) as daemon, Daemon("--no-store") as unbroken:
        burst.begin(daemon)
        daemon.kill()
        daemon.start()
        with unbroken.connect() as wire:
            for _ in range(burst.pushes):
                burst.push(wire)
        # The signs follow from earlier models, which the clock has each daemon make.
        np.testing.assert_array_equal(
            np.abs(daemon.model("s")["A_tilde"]), np.abs(unbroken.model("s")["A_tilde"])
        )
        wait_for(lambda: not burst.files())
        daemon.kill()
        daemon.start()
        assert burst.is_whole_in(daemon)


@needs_a_burst
def test_a_stop_in_a_burst_leaves_everything_in_the_database(tmp_path):
    burst = Burst(tmp_path / "data")
    with Daemon("--data-dir", burst.folder) as daemon:
        burst.begin(daemon)
    assert not burst.files()
    (tmp_path / "copy").mkdir()
    shutil.copy(burst.folder / "dmdcd.sqlite", tmp_path / "copy")
    with Daemon("--data-dir", tmp_path / "copy") as copy:
        assert burst.is_whole_in(copy)


@needs_a_burst
def test_damage_to_a_bursts_file_is_logged_shown_and_kept(tmp_path):
    burst = Burst(tmp_path)
    with Daemon("--data-dir", tmp_path) as daemon:
        burst.begin(daemon)
        daemon.kill()
        (file,) = burst.files()
        half = file.read_bytes()[: file.stat().st_size // 2]
        file.write_bytes(half)
        daemon.start()
        (kept,) = tmp_path.glob("damaged-*")
        assert kept.read_bytes() == half
        status = daemon.ask("status", stream="s")["status"]
        assert status["snapshots"] == 64 * (burst.pushes - 1)
        assert kept.name in status["damage"]
        assert status["damage"] in daemon.log()
        assert daemon.metric('stream_damaged{stream="s"}') == 1
