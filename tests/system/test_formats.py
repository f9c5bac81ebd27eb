"""What earlier releases stored opens whole. The fixtures are never made again."""

import base64
import contextlib
import json
import shutil
import subprocess

import numpy as np
import pytest
from cluster import Nats, jetstream, nats_request
from support import BIN, PATIENCE, ROOT, Daemon, dmdc, eigenvalues

FORMAT_1 = ROOT / "tests/fixtures/format-1"
FORMATS = sorted(FORMAT_1.parent.glob("format-*"))
every_format = pytest.mark.parametrize("fixture", FORMATS, ids=lambda folder: folder.name)


def assert_holds(daemon, expected):
    with daemon.connect() as wire:
        assert wire.must("list")["streams"] == sorted(expected)
        for name, then in expected.items():
            status = wire.must("status", stream=name)["status"]
            assert status["config"].items() >= then["config"].items()
            assert status.items() >= then["counts"].items()
            # An alarm that is still in the journal is sized again, with this processor's round-off.
            assert wire.must("alarms", stream=name)["alarms"] == [
                {**alarm, "size": pytest.approx(alarm["size"], rel=1e-3)}
                for alarm in then.get("alarms", [])
            ]
            if "first_in_history" in then:
                assert wire.must("history", stream=name)["history"][0] == then["first_in_history"]
            if "eigenvalues" in then:
                found = eigenvalues(daemon.model(name))
                assert np.c_[found.real, found.imag] == pytest.approx(
                    np.array(then["eigenvalues"]), abs=1e-9
                )


def assert_has_its_template(daemon, expected):
    """From format 3 on, one has made the stream pump.1."""
    templates = daemon.ask("templates")["templates"]
    found = [(each["pattern"], each["config"]["states"]) for each in templates]
    assert found == ([("pump.*", ["a"])] if "pump.1" in expected else [])


@every_format
def test_a_store_opens_whole(tmp_path, fixture):
    for file in (fixture / "dmdcd.sqlite", *fixture.glob("overflow-*")):
        shutil.copy(file, tmp_path)
    with Daemon("--data-dir", tmp_path) as daemon:
        expected = json.loads((fixture / "expected.json").read_text())
        assert_holds(daemon, expected)
        assert_has_its_template(daemon, expected)
        assert "damaged" not in daemon.ask("list")


@every_format
def test_exported_files_open_whole(daemon, fixture):
    for file in (fixture / "exports").iterdir():
        dmdc("import", file.stem, file, "--server", daemon.address)
    assert_holds(daemon, json.loads((fixture / "exports.json").read_text()))


@contextlib.contextmanager
def stored_cluster(folder, alter=lambda message: message, marked=None, source=FORMAT_1):
    """The flags for joining a NATS server that holds the fixture, and what the fixture holds."""
    fixture = json.loads((source / "cluster.json").read_text())
    with contextlib.closing(Nats(folder, "nats")) as nats:
        for log in fixture["logs"]:
            config = log["config"]
            if marked is not None:
                config["description"] = json.dumps(
                    json.loads(config["description"]) | {"format": marked}
                )
            jetstream(nats.port, f"STREAM.CREATE.{config['name']}", json.dumps(config).encode())
            for digits in log["messages"]:
                message = alter(base64.b64decode(digits or ""))
                number = nats_request(nats.port, config["subjects"][0], message)["seq"]
                if digits is None:
                    jetstream(
                        nats.port, f"STREAM.MSG.DELETE.{config['name']}", b'{"seq":%d}' % number
                    )
        yield ["--nats", nats.url, "--partitions", "2"], fixture["expected"]


@every_format
def test_a_cluster_opens_whole(tmp_path, fixture):
    with stored_cluster(tmp_path, source=fixture) as (flags, expected), Daemon(*flags) as daemon:
        assert_holds(daemon, expected)
        assert_has_its_template(daemon, expected)
        assert "damaged" not in daemon.ask("list")
        assert daemon.metric("log_losses_total") == 0


def test_a_cluster_of_a_later_format_is_refused_as_newer(tmp_path):
    with stored_cluster(tmp_path, marked=99) as (flags, _):
        command = [BIN / "dmdcd", "--port", "0", "--http-port", "0", *flags]
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == 1
        assert "has format 99" in done.stderr


def test_a_cluster_of_an_earlier_format_is_marked_with_the_current_one(tmp_path):
    current = max(int(f.name.removeprefix("format-")) for f in FORMATS)
    with stored_cluster(tmp_path) as (flags, expected), Daemon(*flags) as daemon:
        assert_holds(daemon, expected)
        for partition in range(2):
            info = jetstream(int(flags[1].split(":")[-1]), f"STREAM.INFO.dmdcd_{partition}")
            assert json.loads(info["config"]["description"]) == {"format": current, "partitions": 2}


def test_a_cluster_sets_a_damaged_stream_aside(tmp_path):
    def damage(message):
        return message.replace(b'"level"', b'"lever"')

    with stored_cluster(tmp_path, damage) as (flags, expected):
        del expected["tank"]
        for _ in range(2):
            with Daemon(*flags) as daemon:
                assert_holds(daemon, expected)
                assert [name.split()[0] for name in daemon.ask("list")["damaged"]] == ["tank"]
