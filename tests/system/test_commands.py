"""The two programs on a command line."""

import json
import os
import pty
import signal
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from support import (
    BIN,
    ROOT,
    A,
    Daemon,
    certificate,
    distance,
    dmdc,
    eigenvalues,
    plant_s,
    running,
    wait_for,
)

COLUMNS = ["--states", "a,b,c", "--inputs", "q"]


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "plant.csv"
    rows = np.hstack([0.5 * np.arange(300)[:, None], *plant_s(300)])
    np.savetxt(path, rows, delimiter=",", header="t,a,b,c,q", comments="")
    return path


def is_plant_s(model):
    return distance(eigenvalues(model), np.linalg.eigvals(A)) < 1e-9


def refusal(*flags, status, **options):
    command = [BIN / "dmdcd", "--port", "0", "--http-port", "0", *map(str, flags)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=30, **options)
    assert (done.returncode, done.stdout) == (status, "")
    return done.stderr


def test_fit_validates_and_plots_a_pipe(table, tmp_path):
    plot = tmp_path / "plot.svg"
    flags = [*COLUMNS, "--time", "t", "--validate", "0.4", "--plot", plot]
    model = json.loads(dmdc("fit", "-", *flags, "--json", input=table.read_text()).stdout)
    assert is_plant_s(model)
    assert (model["pairs"], model["dt"]) == (179, 0.5)
    assert model["validation"]["free_run_fit"] == pytest.approx(100)
    assert len(ElementTree.parse(plot).findall("{*}polyline")) == 12
    report = dmdc("fit", table, *flags).stdout
    assert "0.9000 ± 0.2000i" in report
    assert "Stable" in report


def test_tune_finds_a_lag_and_says_which_rows_chose_it(table):
    rows = np.loadtxt(table, delimiter=",", skiprows=1)
    rows[:, 4] = np.roll(rows[:, 4], 1)
    np.savetxt(table, rows)
    report = dmdc("tune", table, "--states", "2-4", "--inputs", "5", "--delays", "1").stdout
    assert "Use: --input-lag 0" in report
    assert "chosen on blocks of the fitted rows" in report


def test_exit_statuses(table):
    assert "r is" in dmdc("fit", table, *COLUMNS, "--r", "many", status=2).stderr
    dmdc("fit", table, status=2)
    dmdc(status=2)
    assert "cannot open" in dmdc("fit", table.with_name("none"), *COLUMNS, status=1).stderr
    assert '"a", "b"' in dmdc("fit", table, "--states", "z", status=1).stderr


def test_feed_and_the_views(daemon, table):
    server = ["--server", daemon.address]
    for _ in range(2):
        fed = dmdc("feed", table, "--stream", "s", *COLUMNS, "--producer", "log", *server).stdout
    assert "300 had arrived before" in fed
    assert is_plant_s(json.loads(dmdc("model", "s", "--json", *server).stdout))
    assert "time constant" in dmdc("watch", "s", "--count", "1", *server).stdout
    assert dmdc("list", *server).stdout.splitlines()[1].split()[:5] == [
        "s",
        "stable",
        "3",
        "1",
        "300",
    ]

    lines = dmdc("predict", "s", "--u", "0", "--steps", "2", *server).stdout.splitlines()
    assert lines[0] == "step,a,b,c"
    assert np.allclose(np.loadtxt(lines[1:], delimiter=",")[1, 1:], A @ A @ plant_s(300)[0][-1])
    swapped = dmdc(
        "feed", table, "--stream", "s", "--states", "b,a,c", "--inputs", "q", *server, status=1
    )
    assert "same order" in swapped.stderr
    dmdc("configure", "s", "--r", "energy=0.5", *server)
    assert json.loads(dmdc("status", "s", "--json", *server).stdout)["config"]["r"] == {
        "energy": 0.5
    }


def test_feed_passes_on_a_live_pipe_and_stops_at_a_bad_row(daemon):
    command = [
        BIN / "dmdc",
        "feed",
        "-",
        "--stream",
        "s",
        "--states",
        "y",
        "--server",
        daemon.address,
    ]
    with running(*command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as feed:
        for text, pairs in (("y\n8\n4\n2\n", 2), ("1\n", 3)):
            print(text, end="", file=feed.stdin, flush=True)
            wait_for(lambda pairs=pairs: (daemon.model("s") or {}).get("pairs") == pairs)
        errors = feed.communicate("0.5\n\x1b[2J\n7\n")[1]
    assert (feed.returncode, "line 7" in errors, "\x1b" in errors) == (1, True, False)
    assert daemon.model("s")["pairs"] == 4


def test_a_paced_feed_shows_progress_on_a_terminal(daemon, table):
    terminal, errors = pty.openpty()
    command = [BIN / "dmdc", "feed", table, "--stream", "s", *COLUMNS, "--rate", "500"]
    subprocess.run([*command, "--server", daemon.address], stderr=errors, check=True)
    assert b"snapshots," in os.read(terminal, 4096)
    for descriptor in (terminal, errors):
        os.close(descriptor)


@pytest.mark.parametrize(
    ("plant", "count"), [("example1", 20), ("example2", 100), ("example3", 40), ("drift", 1500)]
)
def test_simulated_plants_are_identified(daemon, plant, count):
    flags = ["--rate", "0", "--count", count, "--compare", "--server", daemon.address]
    assert "They agree" in dmdc("simulate", plant, *flags).stdout


def test_a_wrong_model_fails_the_comparison(daemon):
    flags = ["--rate", "0", "--count", "100", "--r", "3", "--compare", "--server", daemon.address]
    assert "do not agree" in dmdc("simulate", "example2", *flags, status=1).stdout


def test_flags_beat_the_environment_which_beats_the_file(tmp_path):
    config = tmp_path / "config.json"
    settings = {
        "no_store": True,
        "max-steps": 1,
        "max_states": 1,
        "max_streams": 1,
        "streams": {"tank": {"dt": 2}},
    }
    config.write_text("// as Notepad saves it\r\n" + json.dumps(settings), encoding="utf-16")
    environment = {**os.environ, "DMDCD_MAX_STATES": "2", "DMDCD_MAX_STEPS": "2"}
    with Daemon("--config", config, "--max-steps", "3", env=environment) as daemon:
        assert daemon.ask("status", stream="tank")["status"]["config"]["dt"] == 2
        assert "limit is 3" in daemon.ask("predict", stream="tank", steps=9)["error"]["message"]
        assert "limit is 2" in daemon.ask("push", stream="tank", x=[1, 2, 3])["error"]["message"]
        assert daemon.ask("create", stream="other")["error"]["code"] == "overloaded"
    for text, phrase in [
        ('{"prot": 1}', '"prot"'),
        ('{\n"port": }', "line 2"),
        ('{"streams": {"a": {"r": 0}}}', "stream a: r is 0"),
    ]:
        config.write_text(text)
        assert phrase in refusal("--config", config, status=2)


def test_the_daemon_does_not_expose_itself_unasked(tmp_path):
    assert "--allow-anonymous" in refusal("--no-store", "--bind", "0.0.0.0", status=1)
    tokens = tmp_path / "tokens"
    tokens.write_text("s3cret admin\n")
    message = refusal("--no-store", "--token-file", tokens, status=1)
    assert ("line 1" in message, "s3cret" in message) == (True, False)


def test_tls_and_tokens(tmp_path, table):
    cert, key = certificate(tmp_path, "DNS:localhost")
    tokens = tmp_path / "tokens"
    tokens.write_text("write first-secret\n")
    flags = ["--tls-cert", cert, "--tls-key", key, "--token-file", tokens, "--log-level", "debug"]
    with Daemon("--no-store", *flags) as daemon:
        secure = ["--server", f"localhost:{daemon.port}", "--tls-ca", cert]
        dmdc("feed", table, "--stream", "s", *COLUMNS, *secure, "--token", "first-secret")
        assert "token" in dmdc("list", *secure, status=1).stderr
        assert (
            "mismatch"
            in dmdc("list", "--server", daemon.address, "--tls-ca", cert, status=1).stderr
        )
        assert "cannot be trusted" in dmdc("list", *secure[:2], "--tls", status=1).stderr
        assert "TLS" in dmdc("list", *secure[:2], status=1).stderr

        tokens.write_text("read second-secret\n")
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "read the tokens again" in daemon.log())
        dmdc("list", *secure, "--token", "first-secret", status=1)
        assert is_plant_s(
            json.loads(dmdc("model", "s", "--json", *secure, "--token", "second-secret").stdout)
        )
        assert "secret" not in daemon.log()


def test_a_clients_flag_beats_its_environment(daemon):
    dmdc("list", env={**os.environ, "DMDC_SERVER": daemon.address})
    dmdc("list", "--server", daemon.address, env={**os.environ, "DMDC_SERVER": "not/an/address"})


def test_there_is_one_version(daemon):
    version = daemon.ask("ping")["server_version"]
    assert dmdc("--version").stdout == f"dmdc {version}\n"
    assert subprocess.check_output([BIN / "dmdcd", "--version"], text=True) == f"dmdcd {version}\n"
    assert f'version="{version}"' in daemon.http("GET", "/metrics")[2].decode()
    assert f'version = "{version}"' in (ROOT / "clients/python/pyproject.toml").read_text()


def test_numbers_in_flags_are_read_exactly(daemon):
    daemon.ask("create", stream="s")
    random = np.random.default_rng(5)
    digits = ("".join(map(str, random.integers(0, 10, n))) for n in range(15, 45))
    for dt in ["0.95000000000000000000", "010", ".5", *(f"1.{some}e-2" for some in digits)]:
        config = dmdc("configure", "s", "--dt", dt, "--json", "--server", daemon.address).stdout
        assert json.loads(config)["dt"] == float(dt)
    with Daemon("--no-store", "--max-states", "010") as limited:
        assert limited.ask("push", stream="s", x=[0] * 10)["ok"]
