"""The Python client, watching a plant on a real daemon."""

import dataclasses
import pickle
import sys
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from support import HAS_CONVERSIONS, PATIENCE, ROOT, Daemon, plant_s
from test_python_client import refused, relay

sys.path.insert(0, str(ROOT / "clients/python"))
from dmdc_client import AlarmEvent, Disconnected, Drift, Model, connect

START = datetime(2026, 3, 1, tzinfo=timezone.utc)
X, U = plant_s(1500, noise=0.01)
# The second sensor has a bias from snapshot 601 to 900.
X[600:900, 1] += 0.5


def at(snapshot):
    return START + timedelta(seconds=snapshot - 1)


def feed(stream, end):
    """Pushes the snapshots that the stream lacks, up to this one."""
    first = stream.status()["snapshots"]
    stream.push(X[first:end], U[first:end], t=[at(j + 1) for j in range(first, end)])


def next_alarm_events(events, count):
    alarms = (event for event in events if isinstance(event, AlarmEvent))
    return [next(alarms) for _ in range(count)]


@pytest.fixture
def client(daemon):
    with connect(daemon.address) as connected:
        yield connected


@pytest.fixture
def pump(client):
    stream = client.stream("pump", watch=500, states=["flow", "head", "heat"], inputs=["speed"])
    feed(stream, 500)
    return stream


def test_an_alarm_is_the_daemons(daemon, pump):
    assert (pump.status()["health"], pump.alarms()) == ("normal", [])
    feed(pump, 800)
    (alarm,) = pump.alarms(open=True)
    assert (alarm.kind, alarm.channel, alarm.cleared) == ("sensor_bias", "head", None)
    assert (alarm.onset, alarm.onset_time) == (601, at(601).timestamp())
    assert alarm.size == pytest.approx(0.5, abs=0.02)
    (sent,) = daemon.ask("alarms", stream="pump")["alarms"]
    sent |= {"or_": tuple(sent.pop("or")), "or_channels": tuple(sent["or_channels"])}
    assert dataclasses.asdict(alarm) == sent
    assert {pickle.loads(pickle.dumps(alarm))} == {alarm}


def test_alarms_are_chosen_by_time_number_and_stream(client, pump):
    feed(pump, 1500)
    other = client.stream("other", watch=500)
    feed(other, 800)
    (ended,), (lasting,) = pump.alarms(), other.alarms()
    assert pump.alarms(open=True) == []
    for end in (
        601,
        np.int64(601),
        at(601),
        at(601).isoformat(),
        np.datetime64("2026-03-01T00:10"),
    ):
        assert pump.alarms(end=end) == [ended]
    assert pump.alarms(end=600) == pump.alarms(end=at(600)) == pump.alarms(start=at(1400)) == []
    assert set(client.alarms()) == {ended, lasting}
    assert client.alarms(open=True) == client.alarms(start=at(1400)) == [lasting]
    assert client.alarms(limit=1) == client.alarms()[1:]


def test_pin_and_unpin(client):
    stream = client.stream("s")
    feed(stream, 50)
    with refused("not_ready"):
        stream.pin()
    feed(stream, 500)
    assert stream.pin()["reference"]["snapshots"] == 500
    for start, end in [(101, 400), (at(101), at(400))]:
        outcome, status = stream.pin(start=start, end=end), stream.status()
        assert outcome == {key: status[key] for key in ("version", "health", "reference")}
        assert (outcome["reference"]["from"], outcome["reference"]["to"]) == (101, 400)
    with refused("out_of_range"):
        stream.pin(start=at(501))
    with refused("bad_request"):
        stream.pin(end=np.datetime64("NaT", "s"))
    assert stream.unpin()["health"] == "unwatched"
    for asked in ({"reference": True}, {"include": "changes"}):
        with refused("not_ready"):
            stream.model(**asked)


@pytest.mark.parametrize("as_", ["normal", "new_plant"])
@pytest.mark.parametrize("name", [lambda alarm: alarm, lambda alarm: alarm.id, lambda _: None])
def test_accept(pump, name, as_):
    feed(pump, 800)
    outcome = pump.accept(name(*pump.alarms()), as_)
    assert outcome["health"] == "learning"
    assert outcome["learning_until"] > 800
    assert [(alarm.accepted, alarm.cleared) for alarm in pump.alarms()] == [(as_, 800)]
    assert (pump.model().pairs == 799) == (as_ == "normal")


def test_a_wrong_accept_changes_nothing(client, pump):
    with refused("conflict"):
        pump.accept(as_="normal")
    other = client.stream("other", watch=500)
    for stream in (pump, other):
        feed(stream, 800)
    for arguments in [("normal",), (1,), (1, "fine"), (7, "normal"), (*other.alarms(), "normal")]:
        with refused("bad_request"):
            pump.accept(*arguments)
    assert len(client.alarms(open=True)) == 2


def losing_a_reply(accepts, meanwhile=lambda: None):
    """A relay's answer that lists the accepts, and hangs up once the first has been carried out."""

    def answer(request, forward):
        reply = forward(request)
        if request["op"] == "accept":
            accepts.append(request)
            if len(accepts) == 1:
                meanwhile()
                return None
        return reply

    return answer


def test_a_resent_accept_leaves_a_later_alarm_open(daemon, pump):
    def another_fault():
        feed(pump, 900)
        pump.push(X[900:1100] + np.array([3, 0, 0]), U[900:1100])

    feed(pump, 880)
    accepts = []
    with relay(daemon, losing_a_reply(accepts, another_fault)) as address, connect(address) as far:
        assert far.stream("pump").accept(as_="normal")["health"] == "alarm"
    assert [request["alarm"] for request in accepts] == [1, 1]
    assert [alarm.accepted for alarm in pump.alarms()] == ["normal", None]


def test_an_accept_without_an_alarm_is_not_resent(daemon, pump):
    x, u = plant_s(300, seed=2, noise=0.0005)
    pump.push(20 * x, 20 * u, restart=True)
    assert pump.status()["health"] == "outside"
    accepts = []
    with relay(daemon, losing_a_reply(accepts)) as address, connect(address) as far:
        stream = far.stream("pump")
        with pytest.raises(Disconnected, match="may have been accepted"):
            stream.accept(as_="normal")
        assert (len(accepts), stream.status()["health"]) == (1, "normal")


def test_the_reference_answers_as_the_plant_was(client):
    x, u = plant_s(3000, noise=0.001)
    stream = client.stream("s", watch=500, half_life=100)
    stream.push(x[:500], u[:500])
    questions = [
        lambda **how: stream.model(**how).gain,
        lambda **how: stream.predict([1, 1], history=([[0, 0, 0]], None), **how),
        lambda **how: stream.predict([1, 1], history=([[0, 0, 0]], None), level=0.9, **how).x,
        lambda **how: stream.frequency_response([0], **how),
        lambda **how: stream.bode([0], **how).magnitude,
        lambda **how: stream.step_response(5, **how),
        lambda **how: stream.step_response(5, band=True, **how).x,
    ]
    before = [ask() for ask in questions]
    # From here on, the input has half its effect.
    stream.push(x[500:], 2 * u[500:])
    for ask, answer in zip(questions, before, strict=True):
        np.testing.assert_allclose(ask(reference=True), answer, atol=0.01)
        np.testing.assert_allclose(ask(), answer / 2, atol=0.01)
    then, now = stream.record(100, reference=True), stream.record(100)
    assert np.array_equal(then.x, now.x)
    assert np.nanstd(now.x - now.one_step) < 0.01 < np.nanstd(then.x - then.one_step)

    assert stream.model().changes is None
    gains = [each for each in stream.model(include="changes").changes if each.figure == "gain"]
    assert [(gain.state, gain.input) for gain in gains] == [(f"x{i}", "u1") for i in (1, 2, 3)]
    assert [gain.relative_change for gain in gains] == pytest.approx([-0.5] * 3, abs=0.01)


def test_changes_and_data_time_are_the_daemons(daemon, client, pump):
    feed(pump, 550)
    model, sent = pump.model(include="changes"), daemon.model("pump", include=["changes"])
    assert model.data_time == at(550).timestamp()
    assert pump.model(reference=True).data_time == at(500).timestamp()
    assert dataclasses.asdict(model.changes[0]) == sent["changes"][0]
    assert len(pickle.loads(pickle.dumps(model)).changes) == len(sent["changes"])
    client.stream("bare").push(X[:9], U[:9])
    assert client.stream("bare").model().data_time is None


@pytest.mark.skipif(not HAS_CONVERSIONS, reason="needs python-control and SciPy")
def test_a_wide_reference_is_converted_from_the_reference(client):
    x, u = plant_s(300, channels=6000, noise=0.01)
    stream = client.stream("s", r=3, p=4, watch=150)
    stream.push(x[:150], u[:150])
    stream.push(x[150:], -u[150:])
    model = stream.model(reference=True)
    assert model.state_space is None
    whole = stream.model(reference=True, include="state_space").state_space
    assert np.array_equal(model.to_scipy().B, whole["B"])


def test_only_those_who_ask_get_alarm_events(pump):
    with (
        pump.subscribe(timeout=PATIENCE) as plain,
        pump.subscribe(timeout=PATIENCE, alarms=True) as events,
    ):
        assert isinstance(next(events), Model)
        for end in (615, 800, 1500):
            feed(pump, end)
        raised, named, *later = next_alarm_events(events, 3)
        while later[-1].change != "cleared":
            later += next_alarm_events(events, 1)
        seen = [next(plain)]
        while not (isinstance(seen[-1], Model) and seen[-1].pairs == 1499):
            seen.append(next(plain))
    assert (raised.change, raised.alarm.kind, raised.health) == ("raised", "unknown", "alarm")
    assert (named.change, named.alarm.kind, named.stream) == ("named", "sensor_bias", "pump")
    assert (later[-1].health, [later[-1].alarm]) == ("normal", pump.alarms())
    assert not any(isinstance(item, AlarmEvent) for item in seen)


def test_drift_tells_when_it_was_noticed(client):
    x, u = plant_s(2000, noise=0.01)
    x[1500:, 1] += 0.5
    stream = client.stream("late")
    stream.push(x[:10], u[:10], t=[at(j + 1) for j in range(10)])
    with stream.subscribe(timeout=PATIENCE) as events:
        assert isinstance(next(events), Model)
        stream.push(x[10:], u[10:], t=[at(j + 1) for j in range(10, 2000)])
        drift = next(item for item in events if isinstance(item, Drift))
    assert 1500 < drift.snapshot < 1800
    assert drift.data_time == at(drift.snapshot).timestamp()


@pytest.mark.parametrize(
    ("before", "after", "missed"),
    [
        (500, 800, ["raised"]),
        (500, 1500, ["raised", "cleared"]),
        (615, 800, ["named"]),
        (800, 1500, ["cleared"]),
        (800, 800, []),
        (1400, 1500, []),
    ],
)
def test_a_subscription_catches_up_with_alarms(daemon, pump, before, after, missed):
    feed(pump, before)
    with pump.subscribe(timeout=PATIENCE, alarms=True) as events:
        assert next(events).pairs == before - 1
        for expected in (missed, []):
            daemon.kill()
            daemon.start()
            feed(pump, after)
            # A new model marks the end of what was missed.
            pump.configure(publish_interval=pump.status()["config"]["publish_interval"] / 2)
            version = pump.status()["version"]
            told = []
            while not (isinstance(item := next(events), Model) and item.version == version):
                told += [item] * isinstance(item, AlarmEvent)
            assert [event.change for event in told] == expected
            if told:
                assert [told[-1].alarm] == pump.alarms()
                assert told[-1].health == pump.status()["health"]


def test_catching_up_starts_again_after_a_reset(daemon, pump):
    feed(pump, 1500)
    with pump.subscribe(timeout=PATIENCE, alarms=True) as events:
        assert next(events).pairs == 1499
        daemon.kill()
        daemon.start()
        pump.reset()
        feed(pump, 500)
        assert next(events).pairs == 499
        daemon.kill()
        daemon.start()
        feed(pump, 800)
        (event,) = next_alarm_events(events, 1)
    assert (event.change, [event.alarm]) == ("raised", pump.alarms())


@pytest.mark.parametrize("before", [800, 1500])
@pytest.mark.parametrize(
    ("after", "missed"),
    [(750, [(1, "raised")]), (2250, [(1, "raised"), (1, "cleared"), (2, "raised")])],
)
def test_catching_up_tells_new_alarms_that_have_old_ids(daemon, pump, before, after, missed):
    feed(pump, before)
    x, u = plant_s(after, seed=2, noise=0.01)
    x[650:900, 0] += 0.5
    x[2100:, 2] += 0.5
    with pump.subscribe(timeout=PATIENCE, alarms=True) as events:
        assert next(events).pairs == before - 1
        daemon.kill()
        daemon.start()
        pump.reset()
        pump.push(x, u)
        told = []
        while not isinstance(item := next(events), Model):
            told += [item] * isinstance(item, AlarmEvent)
    assert [(event.alarm.id, event.change) for event in told] == missed
    assert told[-1].alarm == pump.alarms()[-1]


def test_a_lost_stream_keeps_a_rank_that_its_window_needs():
    with Daemon("--no-store") as daemon, connect(daemon.address) as client:
        daemon.ask("create", stream="s", config={"states": 130, "max_rank": 130, "window": 50})
        stream = client.stream("s")
        daemon.kill()
        daemon.start()
        stream.push(*plant_s(20, channels=130))
        assert stream.status()["config"].items() >= {"max_rank": 130, "window": 50}.items()


def test_a_new_connection_keeps_the_record_that_another_client_set(daemon, pump):
    daemon.ask("configure", stream="pump", config={"record": 3000})
    daemon.kill()
    daemon.start()
    feed(pump, 510)
    assert pump.status()["config"]["record"] == 3000


def test_the_record_of_a_stream_that_is_made_again_still_follows_watch():
    with Daemon("--no-store") as daemon, connect(daemon.address) as client:
        stream = client.stream("s", watch=5000)
        daemon.kill()
        daemon.start()
        stream.push(X[:10], U[:10])
        assert stream.status()["learning_until"] == 5000
        assert stream.configure(watch=8000)["record"] == 8000


def test_an_earlier_daemon_is_sent_no_new_field(daemon, pump):
    requests = []

    def answer(request, forward):
        requests.append(request)
        reply = forward(request)
        reply.get("model", {}).pop("data_time", None)
        return reply

    with relay(daemon, answer) as address, connect(address) as far:
        stream = far.stream("pump")
        assert stream.model().data_time is None
        stream.predict(steps=1)
        stream.bode([0])
        stream.step_response(2)
        stream.record(2)
    assert len(requests) > 5
    assert not any("reference" in request for request in requests)
