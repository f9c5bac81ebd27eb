"""The Python client against a real daemon."""

import contextlib
import dataclasses
import importlib
import itertools
import json
import pickle
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from support import (
    HAS_CONVERSIONS,
    PATIENCE,
    ROOT,
    TWO_CLOCKS,
    A,
    B,
    Daemon,
    certificate,
    distance,
    eigenvalues,
    free_port,
    lag_on_two_clocks,
    plant_s,
)

sys.path.insert(0, str(ROOT / "clients/python"))
from dmdc_client import Disconnected, Drift, Error, Model, PushResult, connect

POLES = np.linalg.eigvals(A)
converts = pytest.mark.skipif(not HAS_CONVERSIONS, reason="needs python-control and SciPy")


@pytest.fixture
def client(daemon):
    with connect(daemon.address) as connected:
        yield connected


@pytest.fixture
def tank(client):
    stream = client.stream("tank", dt=0.1, r=3, p=4)
    stream.push(*plant_s(200))
    return stream


@contextlib.contextmanager
def refused(code):
    with pytest.raises(Error) as caught:
        yield
    assert caught.value.code == code


def counts(stream):
    status = stream.status()
    return status["snapshots"], status["pairs"]


@contextlib.contextmanager
def relay(daemon, answer):
    """A go-between's address. `answer(request, forward)` gives the reply, or None to hang up."""

    def serve():
        with contextlib.suppress(OSError):
            while True:
                near, _ = listener.accept()
                with near, near.makefile("rb") as lines, daemon.connect() as wire:
                    for line in lines:
                        reply = answer(json.loads(line), lambda request: wire.ask(**request))
                        if reply is None:
                            break
                        near.sendall(json.dumps(reply).encode() + b"\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)
        thread.join(PATIENCE)


def test_the_model_is_the_daemons(daemon, tank):
    model = tank.model(include=["basis", "modes", "full"])
    sent = daemon.model("tank")
    assert np.array_equal(model.A_tilde, sent["A_tilde"])
    assert np.array_equal(model.B_tilde, sent["B_tilde"])
    assert np.array_equal(model.eigenvalues, eigenvalues(sent))
    assert all(hasattr(model, field) for field in sent)
    assert (model.n, model.l, model.pairs, model.dt, model.warnings) == (3, 1, 199, 0.1, [])
    np.testing.assert_allclose(model.A, A, atol=1e-10)
    np.testing.assert_allclose(model.B, B, atol=1e-10)
    np.testing.assert_allclose(model.basis @ model.A_tilde @ model.basis.T, A, atol=1e-10)
    np.testing.assert_allclose(A @ model.modes, model.modes * model.eigenvalues, atol=1e-10)
    assert tank.model(include="basis").modes is None


def test_paths_modes_and_the_band_are_the_daemons(daemon, tank):
    model, sent = tank.model(), daemon.model("tank")
    gains = np.linalg.solve(np.eye(3) - A, B).ravel()
    assert [(path.state, path.input) for path in model.paths] == [(x, "u1") for x in model.states]
    assert [path.gain for path in model.paths] == pytest.approx(gains)
    path = model.paths[0]
    assert path.gain_interval == tuple(sent["paths"][0]["gain_interval"])
    assert dataclasses.asdict(path).keys() == sent["paths"][0].keys()
    assert dataclasses.asdict(path.process) == sent["paths"][0]["process"]
    assert np.isnan(path.slope)
    assert path.slope_interval == (-np.inf, np.inf)
    with pytest.raises(dataclasses.FrozenInstanceError):
        path.gain = 1
    assert model.notes == []
    assert model.spectrum[0]["source"] == "plant"
    assert model.spectrum[0]["damping_interval"] == tuple(
        sent["spectrum_intervals"][0]["damping_interval"]
    )
    assert pickle.loads(pickle.dumps(model)).paths[0].process == path.process

    response = tank.step_response(5, states="x2", band=True)
    reply = daemon.ask("step_response", stream="tank", steps=5, states=["x2"])
    for key in ("x", "lower", "upper", "states", "inputs"):
        assert np.array_equal(getattr(response, key), reply[key])
    assert np.array_equal(tank.step_response(5, states="x2"), response.x)


def test_unbounded_ends_are_infinite(client):
    stream = client.stream("noisy")
    stream.push(*plant_s(2000, noise=0.5))
    model = stream.model()
    assert model.verdict == "doubtful"
    assert model.paths[0].gain_interval == (-np.inf, np.inf)
    assert model.paths[0].dead_time_interval == (0, np.inf)
    assert model.spectrum[0]["growth_rate_interval"] == (-np.inf, np.inf)
    response = stream.step_response(5, band=True)
    assert np.isneginf(response.lower[:, 1:]).all()
    assert np.isposinf(response.upper[:, 1:]).all()


def test_an_earlier_release_has_no_paths_notes_or_band(daemon, tank, monkeypatch):
    def without(fields, *keys):
        return {key: value for key, value in fields.items() if key not in keys}

    unpickled = Model.__new__(Model)
    unpickled.__setstate__(without(vars(tank.model()), "paths", "notes"))
    for model in (Model(without(daemon.model("tank"), "paths", "notes"), None), unpickled):
        assert (model.paths, model.notes, model.n) == ([], [], 3)
    reply = without(daemon.ask("step_response", stream="tank", steps=5), "lower", "upper")
    monkeypatch.setattr(tank, "_ask", lambda *_, **__: reply)
    response = tank.step_response(5, band=True)
    assert (response.x.shape, response.lower, response.upper) == ((1, 5, 3), None, None)


@pytest.mark.parametrize(
    ("convert", "tolerance"),
    [
        (lambda x, u: (x, u[:, 0]), 1e-10),
        (lambda x, u: (x.tolist(), u.tolist()), 1e-10),
        (lambda x, u: (np.asfortranarray(x), u.astype(">f8")), 1e-10),
        (lambda x, u: (x.astype(np.float32), u.astype(np.float32)), 1e-5),
    ],
)
def test_arrays_of_any_layout(client, convert, tolerance):
    stream = client.stream("s", r=3, p=4)
    assert stream.push(*convert(*plant_s(50))).accepted == 50
    assert distance(stream.model().eigenvalues, POLES) < tolerance


def test_single_snapshots_join_across_handles(client):
    x, u = plant_s(20)
    for j in range(20):
        client.stream("s").push(x[j], u[j, 0])
    assert counts(client.stream("s")) == (20, 19)
    client.stream("wide").push([[1, 2]], [3, 4, 5])
    assert client.stream("wide").status()["config"]["inputs"] == 3


def test_missing_values_and_restarts_break_pairs(client):
    stream = client.stream("s")
    x, u = plant_s(10)
    masked = np.ma.masked_array(x.copy())
    masked[4, 0] = np.ma.masked
    x[4, 1] = np.nan
    assert stream.push(x, u) == PushResult(accepted=9, duplicates=0, missing=1, version=2)
    assert stream.push(masked, u, restart=True).missing == 1
    assert stream.push(x[:0], u[:0], restart=True).accepted == 0
    stream.push(x[0], u[0])
    assert counts(stream) == (19, 14)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda j: 0.25 * j,
        lambda j: np.datetime64("2026-03-01T12:00:00") + np.timedelta64(250 * j, "ms"),
        lambda j: datetime(2026, 3, 1, tzinfo=timezone.utc) + timedelta(seconds=0.25 * j),
        lambda j: f"2026-03-01T12:00:{0.25 * j:05.2f}Z",
    ],
)
def test_times_give_dt(client, stamp):
    stream = client.stream("s")
    x, u = plant_s(21)
    stream.push(x[:20], u[:20], t=[stamp(j) for j in range(20)])
    stream.push(x[20], u[20], t=stamp(20))
    assert stream.model().dt == pytest.approx(0.25)
    assert counts(stream) == (21, 20)


def test_a_refused_push_adds_nothing_and_no_pair_spans_it(tank):
    x, u = plant_s(40_000)
    x[-1, 0] = -np.inf
    for code, arguments in [
        ("out_of_range", (x, u)),
        ("shape_mismatch", (x[:5], u[:4])),
        ("shape_mismatch", (x[:5, :2], u[:5])),
        ("shape_mismatch", (np.zeros((2, 2, 2)),)),
        ("bad_request", (1j * x[:5], u[:5])),
    ]:
        before = counts(tank)
        with refused(code):
            tank.push(*arguments)
        tank.push(x[0], u[0])
        assert counts(tank) == (before[0] + 1, before[1])


def test_batches_fit_the_daemons_limit():
    x, u = plant_s(20_000)
    with Daemon("--no-store", "--max-line", "64KiB") as daemon, connect(daemon.address) as client:
        stream = client.stream("s")
        assert stream.push(x, u, t=np.arange(len(x)), restart=True).accepted == len(x)
        assert counts(stream) == (len(x), len(x) - 1)


def test_settings(client, tank):
    assert client.stream("tank", r=2).status()["config"]["dt"] == 0.1
    assert tank.model().r == 2
    assert tank.configure(r=None)["r"] == "auto"
    with refused("conflict"):
        client.stream("tank", delays=3)
    with refused("bad_request"):
        client.stream("tank", colour="red")
    assert client.stream("known", known_B=B).status()["config"]["known_B"] == B.tolist()


def test_history_reset_and_delete(client, tank):
    (entry,) = tank.history(limit=1)
    assert entry["pairs"] == 199
    assert tank.history(start=entry["time"] + 1) == tank.history(end=0) == []
    tank.reset()
    with refused("not_ready"):
        tank.model()
    assert client.list() == ["tank"]
    tank.delete()
    assert client.list() == []
    with refused("unknown_stream"):
        tank.delete()
    client.close()
    with pytest.raises(ValueError, match="closed"):
        client.list()


def test_predictions_and_frequency_response(client):
    x, u = plant_s(120)
    stream = client.stream("s", dt=0.1, r=3, p=4)
    stream.push(x[:100], u[:100])
    np.testing.assert_allclose(stream.predict(u[99:119]), x[100:], atol=1e-9)
    np.testing.assert_allclose(stream.predict(u[99:119, 0]), x[100:], atol=1e-9)
    np.testing.assert_allclose(stream.predict(steps=1), x[100:101], atol=1e-9)
    np.testing.assert_allclose(
        stream.predict(u[5:9], history=(x[:6], u[:5, 0])), x[6:10], atol=1e-9
    )
    np.testing.assert_allclose(stream.predict(u[5:9], history=(x[5], None)), x[6:10], atol=1e-9)
    hertz = np.array([0, 0.3, 2])
    gains = [np.linalg.solve(np.exp(0.2j * np.pi * f) * np.eye(3) - A, B) for f in hertz]
    np.testing.assert_allclose(stream.frequency_response(hertz), np.linalg.norm(gains, axis=1))


def simulate_scipy(model, u):
    return importlib.import_module("scipy.signal").dlsim(model.to_scipy(), u)[1]


def simulate_control(model, u):
    return importlib.import_module("control").forced_response(model.to_control(), U=u.T).outputs.T


@converts
@pytest.mark.parametrize("simulate", [simulate_scipy, simulate_control])
@pytest.mark.parametrize("channels", [3, 6000])
def test_converted_systems_follow_the_plant(client, simulate, channels):
    x, u = plant_s(40, channels=channels)
    stream = client.stream("s", dt=0.1, r=3, p=4)
    stream.push(x, u)
    model = stream.model()
    client.close()
    np.testing.assert_allclose(simulate(model, u), x, atol=1e-8)


@converts
@pytest.mark.parametrize("method", ["to_scipy", "to_control"])
def test_conversion_without_inputs(client, method):
    stream = client.stream("s", dt=0.5, r="full", p="full")
    stream.push([np.linalg.matrix_power(A, j) @ [1, 2, 3] for j in range(12)])
    system = getattr(stream.model(), method)()
    assert system.dt == 0.5
    assert distance(np.linalg.eigvals(system.A), POLES) < 1e-9


@converts
def test_a_wide_model_that_is_out_of_date_says_so(client):
    x, u = plant_s(40, channels=6000)
    stream = client.stream("s", r=3, p=4, publish_interval=0)
    stream.push(x[:30], u[:30])
    model = stream.model()
    stream.push(x[30:], u[30:])
    with pytest.warns(UserWarning, match="moved on"):
        assert model.to_scipy().C.shape == (6000, 3)


def test_only_small_systems_come_unasked(client, tank, monkeypatch):
    wide = client.stream("wide", r=3, p=4)
    wide.push(*plant_s(20, channels=6000))
    assert [wide.model().state_space for _ in range(2)] == [None, None]
    assert wide.model(include="state_space").state_space["C"].shape == (6000, 3)
    assert tank.model().state_space["C"].shape == (3, 3)
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match="pip install control"):
        tank.model().to_control()


def killing(daemon, pushes):
    """A relay's answer that kills the daemon at the second push and at the fourth."""

    def answer(request, forward):
        number = next(pushes) if request["op"] == "push" else 0
        if number not in (2, 4):
            return forward(request)
        # Once with the batch stored and its reply lost, and once with the batch lost.
        if number == 2:
            forward(request)
        daemon.kill()
        daemon.start()
        return None

    return answer


def test_kills_in_mid_push_lose_and_double_nothing(daemon):
    x, u = plant_s(150_000, noise=0.1)
    pushes = itertools.count(1)
    with relay(daemon, killing(daemon, pushes)) as address, connect(address) as client:
        stream = client.stream("s", r=3, p=4)
        result = stream.push(x, u, restart=True)
        assert result.duplicates > 0
        assert result.accepted + result.duplicates == len(x)
        assert counts(stream) == (len(x), len(x) - 1)
        model = stream.model(include="full")
    fit = np.linalg.lstsq(np.hstack([x, u])[:-1], x[1:], rcond=None)[0].T
    np.testing.assert_allclose(np.hstack([model.A, model.B]), fit, atol=1e-10)


def test_pushes_wait_for_a_daemon_that_is_down(daemon, client):
    x, u = plant_s(3000)
    stream = client.stream("s")
    begun, killed = threading.Event(), threading.Event()

    def feed():
        for j in range(0, len(x), 10):
            stream.push(x[j : j + 10], u[j : j + 10])
            begun.set()
            assert j < 2000 or killed.wait(PATIENCE)

    with ThreadPoolExecutor() as pool:
        feeding = pool.submit(feed)
        assert begun.wait(PATIENCE)
        daemon.kill()
        killed.set()
        daemon.start()
        feeding.result(PATIENCE)
    assert counts(stream) == (len(x), len(x) - 1)


def test_passing_refusals_are_resent(daemon):
    codes = ["storage", "unavailable", "overloaded"]

    def answer(request, forward):
        if request["op"] == "push" and request["seq"] > 0 and codes:
            return {"ok": False, "error": {"code": codes.pop(), "message": "later"}}
        return forward(request)

    x, u = plant_s(20)
    with relay(daemon, answer) as address, connect(address) as client:
        stream = client.stream("s")
        stream.push(x[:10], u[:10])
        assert stream.push(x[10:], u[10:]).accepted == 10
        assert (codes, counts(stream)) == ([], (20, 19))


def test_a_sender_gives_the_model_of_one_push_through_kills(daemon):
    x, u = plant_s(6000, noise=0.1)
    x[77, 1] = np.nan
    pushes = itertools.count(1)
    with relay(daemon, killing(daemon, pushes)) as address, connect(address) as client:
        stream, whole = client.stream("s"), client.stream("whole")
        reused = np.empty(3)
        with stream.sender(buffer=200_000) as sender:
            for j in range(len(x)):
                reused[:] = x[j]
                sender.push(reused, u[j], t=0.5 * j, restart=j == 3000)
                assert sender.unacknowledged < 500
        assert sender.unacknowledged == 0
        assert 4 < next(pushes) < len(x) / 10
        whole.push(x[:3000], u[:3000], t=0.5 * np.arange(3000))
        whole.push(x[3000:], u[3000:], t=0.5 * np.arange(3000, 6000), restart=True)
        assert counts(stream) == counts(whole) == (5999, 5996)
        assert np.array_equal(abs(stream.model().A_tilde), abs(whole.model().A_tilde))


def test_a_sender_refuses_a_bad_call_at_once_and_no_pair_spans_it(tank):
    x, u = plant_s(4)
    with tank.sender() as sender:
        with refused("shape_mismatch"):
            sender.push(x[0, :2], u[0])
        for code, bad in (("shape_mismatch", x[0, :2]), ("out_of_range", np.full(3, 1e101))):
            sender.push(x[:2], u[:2])
            sender.push(x[2].tolist(), u[2, 0])
            with refused(code):
                sender.push(bad, u[0])
        sender.push(x[3].astype(np.float32), u[3])
    assert counts(tank) == (207, 203)
    with pytest.raises(ValueError, match="closed"):
        sender.push(x[0], u[0])


def test_a_sender_that_gives_up_says_so(daemon, caplog):
    x, u = plant_s(5)
    with connect(daemon.address, retry=0.05) as client:
        sender = client.stream("s").sender()
        sender.push(x[0], u[0])
        daemon.kill()
        sender.push(x[1:], u[1:])
        for call in (sender.flush, lambda: sender.push(x[0], u[0]), sender.close):
            with pytest.raises(Disconnected):
                call()
    assert sender.unacknowledged == 4
    assert "4 snapshots unacknowledged" in caplog.text


def test_a_daemon_without_a_store_gets_the_settings_again():
    with Daemon("--no-store") as daemon, connect(daemon.address) as client:
        stream = client.stream("s", dt=0.25, window=50)
        stream.push(*plant_s(10))
        config = stream.configure(r=2)
        daemon.kill()
        daemon.start()
        stream.push(*plant_s(10))
        assert stream.status()["config"] == config


def test_a_subscription_survives_a_restart(daemon, tank):
    with tank.subscribe(include="basis", timeout=PATIENCE) as events:
        first = next(events)
        assert (first.pairs, first.basis.shape) == (199, (3, 3))
        assert first.state_space is not None
        daemon.kill()
        daemon.start()
        version = tank.push(*plant_s(10), restart=True).version
        assert next(events).version == version
        tank.delete()
        with refused("unknown_stream"):
            next(events)
    assert list(events) == []


def test_a_subscription_reports_drift_and_silence(client):
    stream = client.stream("s")
    with stream.subscribe(timeout=0.05) as events, pytest.raises(TimeoutError):
        next(events)
    x, u = plant_s(3000, noise=0.01)
    stream.push(x[:2000], u[:2000])
    with stream.subscribe(timeout=PATIENCE) as events:
        assert isinstance(next(events), Model)
        stream.push(x[2000:], -u[2000:])
        drift = next(event for event in events if isinstance(event, Drift))
    assert drift.stream == "s"
    assert drift.error_ratio > 2


def test_another_thread_can_end_a_subscription(tank):
    with ThreadPoolExecutor() as pool, tank.subscribe() as events:
        next(events)
        rest = pool.submit(list, events)
        tank.status()
        events.close()
        assert rest.result(PATIENCE / 2) == []


def test_a_poll_fits_the_daemons_limit():
    with Daemon("--no-store", "--max-reply", "16KiB") as daemon, connect(daemon.address) as client:
        stream = client.stream("s", r=3, p=4)
        stream.push(*plant_s(20, channels=1000))
        assert [stream.model().pairs for _ in range(2)] == [19, 19]
        with refused("too_large"):
            stream.model(include="state_space")


def test_addresses_are_tried_in_turn():
    with Daemon("--no-store") as first, Daemon("--no-store") as second:
        first.ask("create", stream="first")
        second.ask("create", stream="second")
        with connect(f"127.0.0.1:{free_port()}, {first.address},{second.address}") as client:
            assert client.list() == ["first"]
            first.kill()
            assert client.list() == ["second"]


def test_giving_up(daemon):
    with pytest.raises(ValueError, match="HOST:PORT"):
        connect(daemon.url)
    with pytest.raises(Disconnected, match="TCP port"):
        connect(f"127.0.0.1:{daemon.http_port}")
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(Disconnected, match="reply"):
        connect(f"127.0.0.1:{mute.getsockname()[1]}", timeout=0.1)
    with connect(daemon.address, retry=0.1) as client:
        daemon.kill()
        with pytest.raises(ConnectionError) as caught:
            client.list()
        assert pickle.loads(pickle.dumps(caught.value)).code == "unavailable"
        daemon.start()
        assert client.list() == []


def test_threads_share_a_client(client):
    def work(rows):
        stream = client.stream(f"s{rows}")
        for snapshot in zip(*plant_s(rows), strict=True):
            stream.push(*snapshot)
        return stream.model().pairs

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, [30, 40, 50, 60])) == [29, 39, 49, 59]


def test_tokens(tmp_path):
    (tmp_path / "tokens").write_text("read looker\nwrite sensor\n")
    with Daemon("--no-store", "--token-file", tmp_path / "tokens") as daemon:
        with refused("unauthorized"):
            connect(daemon.address, token="wrong")
        with connect(daemon.address) as client, refused("unauthorized"):
            client.list()
        with connect(daemon.address, token="sensor") as client:
            client.stream("s", dt=0.1).push(*plant_s(20))
        with connect(daemon.address, token="looker") as client:
            stream = client.stream("s")
            assert stream.model().pairs == 19
            assert b"looker" not in pickle.dumps(stream.model())
            with stream.subscribe(timeout=PATIENCE) as events:
                assert next(events).pairs == 19
            with refused("unauthorized"):
                stream.push(*plant_s(2))
            with refused("unknown_stream"):
                client.stream("other")


def test_tls_verifies_the_daemon(tmp_path):
    cert, key = certificate(tmp_path, names="IP:127.0.0.1")
    with Daemon("--no-store", "--tls-cert", cert, "--tls-key", key) as daemon:
        with connect(daemon.address, ca_file=cert) as client:
            stream = client.stream("s")
            assert stream.push(*plant_s(30_000)).accepted == 30_000
            with stream.subscribe(timeout=PATIENCE) as events:
                assert next(events).pairs == 29_999
        with pytest.raises(Disconnected, match="certificate verify failed"):
            connect(daemon.address, tls=True)
        with pytest.raises(Disconnected, match="mismatch"):
            connect(f"localhost:{daemon.port}", ca_file=cert)
        with pytest.raises(Disconnected, match="TLS"):
            connect(daemon.address)


def test_named_readings_go_on_a_grid(client):
    room = client.stream("room", **TWO_CLOCKS)
    readings = lag_on_two_clocks(seconds=20_000)
    for t, name, value in readings:
        room.push_values({name: np.float64(value)}, t=datetime.fromtimestamp(t, timezone.utc))
    assert room.push_values({"T": None}, t=readings[5][0]).late == 1
    assert -60 / np.log(room.model().eigenvalues[0].real) == pytest.approx(600, rel=0.03)
