"""The Python client's templates, patterns and fleets, on a real daemon."""

import importlib.util
import math
import pickle
import sys
from datetime import timedelta

import numpy as np
import pytest
from pumps import CHANNELS, pumps
from support import ROOT, Daemon, wait_for
from test_python_client import refused, relay

sys.path.insert(0, str(ROOT / "clients/python"))
from dmdc_client import PatternResult, connect

frames = pytest.mark.skipif(not importlib.util.find_spec("pandas"), reason="needs pandas")

PUMPS = pumps(0, count=8, rows=1000, bad={"pump.03": "weak"})
X, U = (rows[:200] for rows in PUMPS["pump.00"])
GAIN = "gain, speed to flow"


@pytest.fixture
def client(daemon):
    with connect(daemon.address) as connected:
        yield connected


@pytest.fixture
def fleet(client):
    """Of those pumps, one without data, and a stream of another kind."""
    client.template("pump.*", **CHANNELS, watch=500)
    for name, (x, u) in PUMPS.items():
        client.stream(name).push(x, u)
    client.stream("pump.new")
    client.stream("fan").push(X, U)
    return wait_for(lambda: (latest := client.fleet()).pending == 0 and latest)


def config_of(client, name):
    return client.stream(name).status()["config"]


def test_templates_are_set_listed_and_deleted(client):
    wide = client.template("*", dt=timedelta(minutes=1))
    narrow = client.template("pump.*", inputs=np.array(["a", "b"]), input_lag={"b": 3, "a": 2})
    assert (wide["dt"], narrow["input_lag"]) == (60, [2, 3])
    assert list(client.templates().items()) == [("pump.*", narrow), ("*", wide)]
    assert client.template("*")["dt"] is None
    for _ in range(2):
        client.delete_template("*")
    with refused("bad_request"):
        client.template("a b", dt=1)
    assert (list(client.templates()), client.list()) == (["pump.*"], [])


@pytest.mark.parametrize("own", [{}, {"r": 2}, {"dt": 5}])
def test_a_stream_keeps_its_templates_settings_and_names(client, own):
    settings = CHANNELS | {"half_life": 300, "record": 700, "max_rank": 2}
    client.template("pump.*", **settings)
    for _ in range(2):
        stream = client.stream("pump.1", **own)
    stream.push({"speed": U[:, 0], "head": X[:, 1], "flow": X[:, 0]})
    assert stream.status()["config"].items() >= (settings | own).items()
    assert np.allclose(stream.record().x, X)


def test_labels_go_by_the_template_before_the_stream_exists(client):
    client.template("*", states=["head", "flow"])
    client.template("pump.*", **CHANNELS)
    stream = client.stream("pump.1", scale={"states": {"head": 2, "flow": 1, "speed": 9}})
    assert stream.status()["config"]["scale"]["states"] == [1, 2]
    stream.delete()
    stream.push({"head": X[:, 1], "flow": X[:, 0]}, U)
    assert np.allclose(stream.record().x, X)


def test_an_earlier_daemon_has_no_templates_and_is_sent_no_pattern(daemon):
    def answer(request, forward):
        is_new = request["op"] == "templates" or "pattern" in request
        return forward({"op": "unheard_of"} if is_new else request)

    with relay(daemon, answer) as address, connect(address) as far:
        stream = far.stream("s", inputs=["a", "b"], input_lag={"b": 3, "a": 2})
        assert (stream.status()["config"]["input_lag"], far.list()) == ([2, 3], ["s"])


def test_patterns_tell_who_changed_and_who_refused(client):
    for name in ("pump.1", "pump.2", "fan"):
        client.stream(name).push(X, U)
    client.stream("pump.3")
    assert client.list("pump.*") == ["pump.1", "pump.2", "pump.3"]

    result = client.configure("pump.*", publish_interval=timedelta(seconds=2))
    assert result == PatternResult(client.list("pump.*"), {})
    assert [config_of(client, name)["publish_interval"] for name in ("pump.2", "fan")] == [2, 0.1]
    result = client.configure("pump.*", delays=2)
    assert (result.changed, result.refused["pump.1"].code) == (["pump.3"], "conflict")
    with refused("bad_request"):
        client.configure("pump.*", rank=2)

    result = client.pin("pump.*", start=11, end=160)
    assert (result.changed, result.refused["pump.3"].code) == (["pump.1", "pump.2"], "not_ready")
    assert client.stream("pump.2").status()["reference"]["snapshots"] == 150
    assert client.unpin("*2").changed == ["pump.2"]
    assert client.stream("pump.2").status()["health"] == "unwatched"
    assert client.unpin("absent.*") == PatternResult([], {})


def test_labels_go_by_each_streams_own_names(client):
    for name, inputs in {"s1": ["a", "b"], "s2": ["b", "a"], "s3": ["c", "d"]}.items():
        client.stream(name, inputs=inputs)
    result = client.configure("s*", input_lag={"a": 2, "b": 3})
    assert (result.changed, result.refused["s3"].code) == (["s1", "s2"], "shape_mismatch")
    assert [config_of(client, name)["input_lag"] for name in result.changed] == [[2, 3], [3, 2]]


def test_a_lost_stream_keeps_what_a_template_and_a_pattern_gave_it():
    with Daemon("--no-store") as daemon, connect(daemon.address) as client:
        client.template("pump.*", **CHANNELS, record=700)
        stream = client.stream("pump.1")
        client.configure("pump.*", half_life=300)
        config = stream.status()["config"]
        daemon.kill()
        daemon.start()
        client.template("pump.*", dt=9, record=900, max_rank=1, window=50)
        stream.push(X, U)
        assert stream.status()["config"] == config


def test_the_fleet_is_the_daemons(daemon, client, fleet):
    assert repr(fleet) == "Fleet(total=10, pending=0, marked=['pump.03'])"
    (weak,) = fleet.marked
    (sent,) = daemon.ask("fleet", limit=1)["streams"]
    assert (weak.unlike, weak.moved, weak.message) == ([GAIN], [], sent["message"])
    gain = weak.figures[GAIN]
    assert gain.value == sent["figures"][GAIN]["value"]
    assert gain.interval[0] < gain.value < gain.interval[1]
    assert (gain.value, gain.reference) == pytest.approx((1.5, 1.5), rel=0.05)
    usual = fleet.groups[weak.group].figures[GAIN]
    assert (usual.state, usual.input, usual.peers) == ("flow", "speed", 8)
    assert usual.median == pytest.approx(2, rel=0.05)

    rows = {row.stream: row for row in fleet.rows}
    new, fan = rows["pump.new"], rows["fan"]
    assert (new.verdict, new.group, new.figures, math.isnan(new.age)) == (None, None, {}, True)
    assert not fan.compared
    assert math.isnan(fan.figures["frequency 1"].reference)
    assert math.isnan(fleet.groups[fan.group].figures["frequency 1"].scatter)
    assert repr(pickle.loads(pickle.dumps(fleet))) == repr(fleet)
    worst = client.fleet("pump.*", limit=1)
    assert (worst.total, [row.stream for row in worst.rows]) == (9, ["pump.03"])
    assert repr(client.fleet("absent")) == "Fleet(total=0, pending=0, marked=[])"


@frames
def test_the_fleet_as_a_frame(client, fleet):
    frame = fleet.to_pandas()
    assert frame.index.tolist() == [row.stream for row in fleet.rows]
    assert frame[GAIN].idxmin() == "pump.03"
    assert frame.loc["pump.03", "unlike"] == [GAIN]
    assert set(frame.index[frame[GAIN].isna()]) == {"fan", "pump.new"}
    assert frame["frequency 1"].count() == frame["group"].count() == 9
    assert client.fleet("absent").to_pandas().empty
