"""The verdict and its cures, as each way of asking gives them, and the memory of records."""

import json
import re
import sys

import numpy as np
import pytest
from support import ROOT, Daemon, code_of, dmdc, plant_s, unstable_in_a_loop

sys.path.insert(0, str(ROOT / "clients/python"))
from dmdc_client import connect

COLUMNS = ["--states", "1", "--inputs", "2"]


def write(path, x, u):
    np.savetxt(path, np.hstack([x, u]), delimiter=",")
    return path


@pytest.mark.parametrize(
    ("verdict", "snapshots"),
    [
        ("sound", plant_s(400)),
        ("doubtful", unstable_in_a_loop()),
        ("unchecked", plant_s(15)),
    ],
)
def test_it_is_the_same_everywhere(daemon, verdict, snapshots):
    x, u = snapshots
    daemon.ask("push", stream="s", x=x, u=u)
    model = daemon.model("s")
    assert (model["verdict"], model["stable"]) == (verdict, True)
    assert daemon.ask("list", details=True)["details"][0]["verdict"] == verdict
    metrics = daemon.http("GET", "/metrics")[2].decode()
    assert re.findall(r'stream_verdict{stream="s",verdict="(\w+)"} 1', metrics) == [verdict]
    with connect(daemon.address) as client:
        assert client.stream("s").model().verdict == verdict
    for command in (["model", "s"], ["list"]):
        shown = dmdc(*command, "--server", daemon.address).stdout
        assert verdict in shown
        assert bool(re.search(r"\bstable\b", shown, re.IGNORECASE)) == (verdict != "doubtful")


def test_a_warning_names_the_channel_and_its_cure_cures(daemon):
    x, u = plant_s(1000)
    daemon.ask("create", stream="s", config={"states": ["a", "b", "level"], "inputs": ["pump"]})
    daemon.ask("push", stream="s", x=x + 50, u=u)
    model = daemon.model("s")
    assert {value["std_error"] for value in model["spectrum"]} == {None}
    (warning,) = model["warnings"]
    assert (warning["cure"], warning["needs_reset"]) == ({"offset": True}, False)
    daemon.ask("configure", stream="s", config=warning["cure"])
    assert daemon.model("s")["verdict"] == "sound"

    x[500, 2] = 35
    daemon.ask("push", stream="s", x=x + 50, u=u, restart=True)
    assert 'state "level" reads 85 at snapshot 1501' in daemon.model("s")["warnings"][0]["message"]


def test_a_random_walk_is_marginal(tmp_path):
    u = np.random.default_rng(3).normal(size=(1000, 2))
    x = np.cumsum(u[:, :1] + u[:, 1:], axis=0)
    table = write(tmp_path / "walk.csv", x[:-1], u[1:, :1])
    assert "\nMarginal, within its error" in dmdc("fit", table, *COLUMNS).stdout


def test_tune_says_that_a_bare_loop_cannot_identify_the_plant(tmp_path):
    rng = np.random.default_rng(1)
    x, u = np.zeros((2, 2001, 1))
    for j in range(2000):
        u[j] = -0.5 * x[j] - 0.1 * x[: j + 1].sum()
        x[j + 1] = 0.9 * x[j] + 0.5 * u[j] + rng.normal(0, 0.1)
    table = write(tmp_path / "loop.csv", x[:-1], u[:-1])
    tuned = json.loads(dmdc("tune", table, *COLUMNS, "--json").stdout)
    assert tuned["note"].startswith("This record cannot identify the plant")
    assert (tuned["verdict"], tuned["config"].get("input_lag", 1) > 0) == ("doubtful", True)


def test_streams_get_shorter_records_once_the_allowance_is_spent(tmp_path):
    x, u = plant_s(10, channels=20)
    with Daemon("--data-dir", tmp_path, "--max-record-memory", "1MiB") as daemon:

        def lengths():
            return [
                daemon.ask("status", stream=f"s{i}")["status"]["config"]["record"] for i in range(8)
            ]

        for i in range(8):
            daemon.ask("push", stream=f"s{i}", x=x, u=u)
        before = lengths()
        assert (before[0], before[-1]) == (2048, 256)
        refusal = daemon.ask("configure", stream="s7", config={"record": 2048})
        assert code_of(refusal) == "overloaded"
        assert "--max-record-memory" in refusal["error"]["message"]
        daemon.kill()
        daemon.start()
        assert lengths() == before
