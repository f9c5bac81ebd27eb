"""Gains, responses, the continuous model and the record: by each way in, and by python-control."""

import csv
import importlib
import io
import json
import re
import sys

import numpy as np
import pytest
from support import HAS_CONVERSIONS, ROOT, Daemon, code_of, dmdc, plant_s

sys.path.insert(0, str(ROOT / "clients/python"))
from dmdc_client import Error, connect

converts = pytest.mark.skipif(not HAS_CONVERSIONS, reason="needs python-control and SciPy")
NAMES = {"states": ["T1", "T2"], "inputs": ["heater", "fan"]}
A, B = np.array([[0.95, 0.02], [0.03, 0.9]]), np.array([[0.1, -0.02], [0.0, -0.3]])
GAIN = np.linalg.solve(np.eye(2) - A, B)


def oven(rows=600, noise=0.0):
    """The heater has a dead time of three steps."""
    rng = np.random.default_rng(1)
    u, x = rng.standard_normal((rows, 2)), np.zeros((rows, 2))
    for j in range(3, rows - 1):
        x[j + 1] = A @ x[j] + B @ [u[j - 3, 0], u[j, 1]]
    return 20 + x[4:] + noise * rng.standard_normal((rows - 4, 2)), 5 + u[4:]


@pytest.fixture
def stream(daemon):
    with connect(daemon.address) as client:
        opened = client.stream("oven", dt=5, offset=True, input_lag=[4, 1], **NAMES)
        opened.push(*oven())
        yield opened


def table(*command, daemon):
    rows = list(csv.DictReader(io.StringIO(dmdc(*command, "--server", daemon.address).stdout)))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


def test_every_way_in_gives_the_same_step_response(daemon, stream):
    x = stream.step_response(8)
    np.testing.assert_allclose(stream.model().gain, GAIN, atol=1e-8)
    np.testing.assert_allclose(x[0, :5], [[0, 0]] * 4 + [B[:, 0]], atol=1e-8)
    np.testing.assert_allclose(x[1, :2], [[0, 0], B[:, 1]], atol=1e-8)
    np.testing.assert_allclose(stream.step_response()[:, -1].T, GAIN, rtol=0.02)
    np.testing.assert_array_equal(stream.step_response(8, states="T2"), x[:, :, 1:])

    route = "/v1/streams/oven/step_response"
    reply = json.loads(daemon.http("GET", f"{route}?steps=8&points=4&states=T2,0")[2])
    assert (reply["every"], reply["states"], reply["inputs"]) == (2, ["T2", "T1"], NAMES["inputs"])
    np.testing.assert_allclose(reply["x"], x[:, ::2, ::-1], atol=1e-12)
    assert json.loads(daemon.http("POST", route, {"steps": 8})[2])["x"] == x.tolist()

    columns = table("step", "oven", "--steps", 8, "--states", 2, daemon=daemon)
    assert list(columns) == ["time", "T2 from heater", "T2 from fan"]
    np.testing.assert_array_equal(list(columns.values()), [5 * np.arange(8), *x[:, :, 1]])


def test_bode_by_python_and_the_command(daemon, stream):
    bode = stream.bode([0, 0.01])
    np.testing.assert_allclose(bode.magnitude[0], abs(GAIN), atol=1e-8)
    np.testing.assert_allclose(abs(bode.phase[0]), 180 * (GAIN < 0), atol=1e-8)
    columns = table("bode", "oven", "--frequencies", "0,0.01", daemon=daemon)
    np.testing.assert_array_equal(columns["T1 from fan phase"], bode.phase[:, 0, 1])
    frequencies = table("bode", "oven", daemon=daemon)["frequency"]
    assert frequencies[0] < 1e-4
    assert frequencies[-1] == pytest.approx(0.1, rel=1e-14, abs=0)


def test_the_record_ends_with_the_latest_snapshot(daemon, stream):
    x, u = oven()
    stream.record(5)
    stream.push([[np.nan, 1], x[0]], u[:2], t=[7, 12])
    record = stream.record(5)
    np.testing.assert_array_equal(record.x, [*x[-3:], [np.nan, 1], x[0]])
    np.testing.assert_array_equal(record.t, [np.nan] * 3 + [7, 12])
    np.testing.assert_allclose(record.free_run[:3], x[-3:])
    assert (record.first, list(record.breaks)) == (len(x) - 2, [4])
    columns = table("record", "oven", "--limit", 5, "--states", "T2", daemon=daemon)
    np.testing.assert_array_equal(columns["T2 one step"], record.one_step[:, 1])
    np.testing.assert_array_equal(columns["break"], [0, 0, 0, 0, 1])


def test_a_kept_answer_does_not_outlive_its_model(stream):
    before = stream.step_response(8)
    stream.configure(r=1)
    assert not np.allclose(stream.step_response(8), before)


def test_the_report_leads_with_the_verdict(daemon, stream):
    report = dmdc("model", "oven", "--server", daemon.address).stdout
    parts = ["Verdict: sound", "time constant", "Gains", "from heater", "exp(-15 s)"]
    places = [report.index(part) for part in parts]
    assert places[0] == 0
    assert places == sorted(places)
    assert re.search(r"from heater .*  15 s", report)
    assert re.search(r"from fan .*  0 s", report)


def test_a_table_from_a_doubtful_model_says_so(daemon, stream):
    stream.configure(r=1)
    assert "doubtful" in dmdc("step", "oven", "--server", daemon.address).stderr


def test_a_model_with_no_continuous_form_says_why(daemon):
    x, u = plant_s(100)
    daemon.ask("push", stream="s", x=x, u=u)
    model = daemon.model("s", include=["continuous"])
    assert model["continuous"] is None
    assert "negative real eigenvalue -0.5" in model["no_continuous"]


def test_refusals_name_their_cause():
    with Daemon("--no-store", "--max-steps", "50") as daemon:
        x, u = oven()
        daemon.ask("push", stream="s", x=x, u=u)
        assert code_of(daemon.ask("step_response", stream="s", steps=51)) == "too_large"
        assert daemon.http("GET", "/v1/streams/s/step_response?steps=51")[0] == 413
        assert len(daemon.ask("step_response", stream="s")["x"][0]) <= 50
        for state in ["T9", 2]:
            error = daemon.ask("record", stream="s", states=[state])["error"]
            assert "not among the stream's 2 states" in error["message"]


def test_a_reset_can_change_any_setting_or_else_changes_nothing(daemon, stream):
    with pytest.raises(Error, match="input_lag"):
        stream.reset(input_lag=[1, 2, 3])
    assert stream.status()["snapshots"] > 0
    stream.reset(delays=2)
    daemon.kill()
    daemon.start()
    status = stream.status()
    assert (status["snapshots"], status["config"]["delays"], status["config"]["dt"]) == (0, 2, 5)


@converts
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "ls", "input_lag": [4, 1], "offset": True},
        {"method": "tls", "input_lag": [4, 1], "offset": True},
        {"method": "ls", "input_lag": [4, 0], "offset": True},
        {"method": "subspace", "input_lag": [4, 1], "offset": True, "delays": 6, "r": 2},
        {"method": "auto"},
    ],
    ids=str,
)
def test_python_control_agrees(daemon, settings):
    control = importlib.import_module("control")
    with connect(daemon.address) as client:
        stream = client.stream("oven", dt=5, **settings)
        x, u = oven(3000, noise=0.02)
        stream.push(x, u)
        model = stream.model(include=["state_space", "continuous"], fresh=True)
        system, times = model.to_control(), 5 * np.arange(60)
        np.testing.assert_allclose(model.gain, system.dcgain(), atol=1e-9)
        steps = stream.step_response(60).transpose(2, 0, 1)
        np.testing.assert_allclose(steps, control.step_response(system, times).outputs, atol=1e-9)

        frequencies = np.geomspace(1e-4, 0.09, 20)
        bode = stream.bode(frequencies)
        expected = system(np.exp(2j * np.pi * frequencies * 5)).transpose(2, 0, 1)
        found = bode.magnitude * np.exp(1j * np.radians(bode.phase))
        np.testing.assert_allclose(found, expected, atol=1e-9)

        smooth = control.ss(*(model.continuous[key] for key in "ABCD"))
        sampled = control.step_response(control.c2d(smooth, 5, "zoh"), times).outputs
        assert list(model.continuous["input_delay"]) == [15, 0]
        np.testing.assert_allclose(steps[:, 0, 3:], sampled[:, 0, :-3], atol=1e-9)
        np.testing.assert_allclose(steps[:, 1], sampled[:, 1], atol=1e-9)

        # Once its start is forgotten, the free run is the system's answer to the inputs.
        record, constants = stream.record(2000), model.state_space
        rest = np.linalg.solve(np.eye(system.nstates) - system.A, constants["state_offset"])
        forced = control.forced_response(system, U=record.u.T).outputs.T
        forced += system.C @ rest + constants["output_offset"]
        np.testing.assert_allclose(record.free_run[-500:], forced[-500:], atol=1e-7)


@pytest.mark.parametrize("daemon", [["--history-interval", "600"]], indirect=True)
def test_a_reader_may_accept_an_older_model(daemon):
    x, u = oven()
    daemon.ask("create", stream="s", config={"publish_interval": 0})
    daemon.ask("push", stream="s", x=x[:300], u=u[:300])
    daemon.model("s")
    daemon.ask("push", stream="s", x=x[300:], u=u[300:])

    def pairs(**headers):
        return json.loads(daemon.http("GET", "/v1/streams/s/model", headers=headers)[2])["pairs"]

    assert pairs(**{"Cache-Control": "no-cache, max-stale=600"}) == 299
    assert pairs() == len(x) - 1


@pytest.mark.parametrize("method", ["ls", "tls"])
def test_a_wide_stream_of_zeros_with_delays_has_no_gain_and_stays_up(daemon, method):
    config = {"method": method, "delays": 3, "offset": True, "max_rank": 5}
    assert daemon.ask("create", stream="s", config=config)["ok"]
    u = np.random.default_rng(1).standard_normal((25, 2))
    pushed = daemon.ask("push", stream="s", x=np.zeros((25, 14)).tolist(), u=u.tolist())
    assert pushed["ok"], pushed
    reply = daemon.ask("model", stream="s")
    assert reply["ok"], reply
    assert not np.any(daemon.ask("step_response", stream="s", steps=4)["x"])
