"""Deleting and moving streams, signals, and what the daemon says at its edges."""

import csv
import email.utils
import io
import os
import resource
import signal
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from support import BIN, PATIENCE, Daemon, code_of, dmdc, packed, plant_s, running, wait_for

X, U = plant_s(60)


def raw_http(daemon, *pieces, pause=0):
    with socket.create_connection(("127.0.0.1", daemon.http_port), PATIENCE) as peer:
        for piece in pieces:
            peer.sendall(piece.encode())
            time.sleep(pause)
        return peer.recv(65536).decode()


def test_a_stream_made_again_has_none_of_the_old_history(daemon):
    stop = threading.Event()

    def poll():
        with daemon.connect() as wire:
            while not stop.is_set():
                wire.ask("model", stream="s", fresh=True)

    with ThreadPoolExecutor(2) as pool, daemon.connect() as wire:
        pollers = [pool.submit(poll) for _ in range(2)]
        try:
            for _ in range(300):
                wire.send("push", stream="s", x=X, u=U)
                wire.send("delete", stream="s")
                assert wire.receive()["ok"] and wire.receive()["ok"]
                wire.must("create", stream="s")
                assert wire.must("history", stream="s")["history"] == []
        finally:
            stop.set()
    assert [poller.result() for poller in pollers] == [None, None]


def test_a_version_of_a_deleted_stream_does_not_hide_the_new_model(daemon):
    with daemon.connect() as wire:
        version = wire.must("push", stream="s", x=X, u=U)["version"]
        assert wire.must("model", stream="s", if_newer_than=version)["unchanged"]
        assert wire.must("model", stream="s", if_newer_than=100)["model"]["version"] == version
    assert daemon.http("GET", "/v1/streams/s/model?if_newer_than=100")[0] == 200


def test_a_setting_is_judged_by_the_rank_that_the_stream_has(daemon):
    x, u = plant_s(150, channels=200, noise=0.1)
    with daemon.connect() as wire:
        wire.must("create", stream="s", config={"states": 200, "r": 100})
        wire.must("push", stream="s", x=x, u=u)
        wire.must("configure", stream="s", config={"r": 5})
        wire.must("configure", stream="s", config={"scale": "auto"})
    daemon.kill()
    daemon.start()
    assert daemon.model("s")["r"] == 5


def test_nothing_is_missing_before_the_first_number(daemon):
    assert daemon.ask("push", stream="s", x=1, seq=0, no_gap=True)["accepted"] == 1
    assert code_of(daemon.ask("push", stream="s", x=1, seq=2, no_gap=True)) == "unavailable"


@pytest.mark.parametrize(
    ("states", "flags"), [(200_000, []), (300, ["--max-line", "20kB", "--max-reply", "30kB"])]
)
def test_a_stream_moves_in_parts(tmp_path, states, flags):
    x = np.random.default_rng(1).standard_normal((36, states))
    with Daemon("--data-dir", tmp_path / "data", *flags) as daemon, daemon.connect() as wire:
        for row in x:
            wire.must("push", stream="s", x=packed(row[None]))
        dmdc("export", "s", tmp_path / "s.dmdc", "--server", daemon.address)
        dmdc("import", "copy", tmp_path / "s.dmdc", "--server", daemon.address)
        daemon.kill()
        daemon.start()
        dmdc("export", "copy", tmp_path / "copy.dmdc", "--server", daemon.address)
    there, back = ((tmp_path / name).read_bytes() for name in ("s.dmdc", "copy.dmdc"))
    # Only the version, near the start, and the checksum differ.
    assert len(there) == len(back) and there[2000:-8] == back[2000:-8]


def test_parts_that_do_not_belong_together_are_refused(daemon):
    with daemon.connect() as wire:
        wire.must("push", stream="s", x=X, u=U)
        first = wire.must("export", stream="s", offset=0)
        assert code_of(wire.ask("export", stream="s", offset=3, transfer="other")) == "conflict"
        head, rest = first["checkpoint"][:400], first["checkpoint"][400:]
        part = {"stream": "copy", "size": first["size"]}
        assert code_of(wire.ask("import", **part, offset=300, checkpoint=rest)) == "conflict"
        assert wire.must("import", **part, offset=0, checkpoint=head)["received"] == 300
        assert wire.must("list")["streams"] == ["s"]
        wire.must("import", **part, offset=300, checkpoint=rest)
        assert wire.must("status", stream="copy")["status"]["snapshots"] == len(X)


def fill_and_delete(daemon):
    x = packed(np.random.default_rng(1).standard_normal((2000, 4)))
    with daemon.connect() as wire:
        wire.must("push", stream="kept", x=X, u=U)
        for _ in range(3):
            for rows in (x, [1, 2, 3, 4]):
                replies = (wire.ask("push", stream="s", x=rows) for _ in range(5000))
                assert next(filter(None, map(code_of, replies))) == "storage"
            wire.must("delete", stream="s")
            wire.must("push", stream="kept", x=X, u=U)
            wire.must("push", stream="s", x=x)
    daemon.kill()
    daemon.start()
    assert daemon.ask("status", stream="kept")["status"]["snapshots"] == 4 * len(X)


def test_delete_makes_room_at_a_limit_on_file_size(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    with Daemon("--data-dir", tmp_path, "--checkpoint-bytes", "1GiB", preexec_fn=limit) as daemon:
        fill_and_delete(daemon)


MAY_MOUNT = subprocess.run("unshare -rm true", shell=True, capture_output=True).returncode == 0


@pytest.mark.skipif(not MAY_MOUNT, reason="this user cannot mount a small disk")
@pytest.mark.parametrize("size", ["8m", "100m"])
def test_delete_makes_room_on_a_full_disk(tmp_path, size):
    script = f"mount -t tmpfs -o size={size} none {tmp_path} && echo && exec sleep 600"
    with running("unshare", "-rm", "sh", "-c", script, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline()
        wrapper = ["nsenter", "-t", holder.pid, "-U", "-m", "--preserve-credentials"]
        flags = ["--data-dir", tmp_path, "--checkpoint-bytes", "1GiB"]
        with Daemon(*flags, wrapper=wrapper) as daemon:
            fill_and_delete(daemon)


def test_a_reload_during_the_start_does_no_harm(tmp_path):
    os.mkfifo(tmp_path / "config")
    command = [
        BIN / "dmdcd",
        "--port=0",
        "--http-port=0",
        "--no-store",
        "--config",
        tmp_path / "config",
    ]
    with running(*command, stdout=subprocess.PIPE) as process:
        with (tmp_path / "config").open("w") as config:
            process.send_signal(signal.SIGHUP)
            config.write("{}")
        assert process.stdout.readline().startswith(b"dmdcd ready")


def test_an_empty_token_file_withdraws_nothing(tmp_path):
    (tmp_path / "tokens").write_text("read key\n")
    with Daemon("--no-store", "--token-file", tmp_path / "tokens") as daemon:
        (tmp_path / "tokens").write_text("")
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "tokens" in daemon.log())
        assert daemon.ask("auth", token="key")["ok"]


@pytest.mark.parametrize("content", ["", " \n", '{"data_dir": ""}'])
def test_an_empty_config_or_directory_is_a_mistake(tmp_path, content):
    (tmp_path / "config").write_text(content)
    command = [BIN / "dmdcd", "--port=0", "--http-port=0", "--config", "config"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=10)
    assert (done.returncode, "empty" in done.stderr) == (2, True)


@pytest.mark.parametrize(("token", "status"), [("wrong", 401), ("key", 413)])
def test_a_slow_upload_gets_its_refusal(tmp_path, token, status):
    (tmp_path / "tokens").write_text("write key\n")
    head = "POST /v1/streams/s/snapshots HTTP/1.1\r\nHost: localhost\r\n"
    head += "Content-Type: application/json\r\n"
    head += (
        f"Authorization: Bearer {token}\r\nContent-Length: {500 if status == 401 else 5000}\r\n\r\n"
    )
    with Daemon("--no-store", "--token-file", tmp_path / "tokens", "--max-line", "1000") as daemon:
        assert raw_http(daemon, head, *[" " * 100] * 4, pause=0.4).startswith(f"HTTP/1.1 {status}")


def test_history_over_http_keeps_to_the_limit_on_replies():
    with Daemon("--no-store", "--max-reply", "12000") as daemon:
        for _ in range(10):
            daemon.ask("push", stream="s", x=X, u=U)
            daemon.model("s")
        answers = [daemon.http("GET", f"/v1/streams/s/history?limit={n}") for n in range(1, 11)]
        assert {status for status, _, _ in answers} == {200, 413}
        assert max(len(body) for _, _, body in answers) <= 12000


def test_a_daemon_at_its_limit_of_connections_is_alive():
    with Daemon("--no-store", "--max-connections", "1") as daemon, daemon.connect() as wire:
        wire.must("ping")
        assert [daemon.http("GET", path)[0] for path in ("/healthz", "/readyz")] == [200, 503]


def test_a_whole_url_is_a_target_and_each_response_is_dated(daemon):
    def ask(host):
        return raw_http(daemon, f"GET http://{host}/v1/streams HTTP/1.1\r\nHost: localhost\r\n\r\n")

    assert ask(f"localhost:{daemon.http_port}").startswith("HTTP/1.1 200")
    assert ask("elsewhere.example").startswith("HTTP/1.1 403")
    date = email.utils.parsedate_to_datetime(daemon.http("GET", "/nothing")[1]["Date"])
    assert abs(date.timestamp() - time.time()) < PATIENCE


def test_names_stay_text_in_a_prediction(daemon):
    names = ["=1+1", 'pipe 2"', "a,b", "+x", "-y", "@z", "plain"]
    x, u = plant_s(60, channels=len(names))
    daemon.ask("create", stream="s", config={"states": names, "inputs": 1})
    daemon.ask("push", stream="s", x=x, u=u)
    printed = dmdc("predict", "s", "--server", daemon.address).stdout
    header = next(csv.reader(io.StringIO(printed), strict=True))
    assert header == ["step", *("'" + name if name[0] in "=+-@" else name for name in names)]


def test_any_name_leaves_a_plot_readable(tmp_path):
    header = "a\uffff,b\ufffe<&,c]]>,q"
    np.savetxt(tmp_path / "t.csv", np.hstack([X, U]), delimiter=",", header=header, comments="")
    flags = ["--states", "1-3", "--inputs", "4", "--validate", "0.3", "--plot", tmp_path / "t.svg"]
    dmdc("fit", tmp_path / "t.csv", *flags)
    assert "b\ufffd<&" in "".join(ElementTree.parse(tmp_path / "t.svg").getroot().itertext())


def test_a_comma_too_many_adds_no_address():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        for given in (f"{address},", f"{address}, ", f"{address},,"):
            assert address in dmdc("list", "--server", given, status=1).stderr
