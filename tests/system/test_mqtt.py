"""`dmdc mqtt` between a real Mosquitto and a real daemon."""

import contextlib
import json
import re
import socket
import subprocess
import time

import numpy as np
import pytest
from support import BIN, PATIENCE, Daemon, dmdc, free_port, is_listening, program, running, wait_for


class Mosquitto:
    """A broker on a free loopback port, which it keeps when it is started again."""

    def __init__(self, folder):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.flags = ["-h", "127.0.0.1", "-p", str(self.port)]
        self.config = folder / "mosquitto.conf"
        self.log = folder / "mosquitto.log"
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, anonymous=True, settings=""):
        self.config.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous {str(anonymous).lower()}\n"
            "log_dest stderr\nlog_type error\nlog_type subscribe\n" + settings
        )
        with self.log.open("w") as log:
            self.process = subprocess.Popen([program("mosquitto"), "-c", self.config], stderr=log)
        wait_for(lambda: is_listening(self.port))

    def kill(self):
        self.process.kill()
        self.process.wait()

    def wait_for_subscriptions(self, topics):
        wait_for(lambda: all(f" {topic}\n" in self.log.read_text() for topic in topics))

    def publish(self, topic, payload, *flags):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        command = [program("mosquitto_pub"), *self.flags, "-q", "1", "-t", topic, "-m", text]
        subprocess.run([*command, *flags], check=True, timeout=PATIENCE)

    def retained(self, topic, read=json.loads):
        """What a newcomer is handed at once, or None."""
        command = [program("mosquitto_sub"), *self.flags, "-t", topic, "--retained-only"]
        done = subprocess.run([*command, "-C", "1", "-W", "1"], capture_output=True)
        return read(done.stdout) if done.stdout else None


class Bridge:
    def __init__(self, daemon, process, log):
        self.daemon, self.process, self.log = daemon, process, log.read_text

    def status(self):
        return self.daemon.ask("status", stream="s").get("status", {"snapshots": 0, "missing": 0})

    def wait_for_more(self, count):
        before = self.status()[count]
        wait_for(lambda: self.status()[count] >= before + 3)

    def wait_for_snapshot(self, expected):
        """At full rank, the model's state gives back the latest snapshot."""

        def arrived():
            system = (self.daemon.model("s", include=["state_space"]) or {}).get("state_space", {})
            if not system.get("state"):
                return False
            latest = np.array(system["C"]) @ system["state"] + system["output_offset"]
            return np.allclose(latest, expected, rtol=0, atol=1e-6)

        wait_for(arrived)

    def stop(self):
        """The counts in its last line: messages, unreadable, snapshots and missing."""
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0
        return list(map(int, re.findall(r"\d+", self.log().splitlines()[-1])))


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


@pytest.fixture
def bridge(daemon, broker, tmp_path):
    def start(*flags, dt=0.02, max_age=600, **states):
        command = [BIN / "dmdc", "mqtt", "--server", daemon.address, "--broker", broker.address]
        command += [] if any(str(flag).startswith("--stream") for flag in flags) else ["--stream=s"]
        command += ["--dt", dt, "--max-age", max_age, "--r=full", "--p=full"]
        command += [f"--state={name}={source}" for name, source in states.items()]
        log = tmp_path / "bridge.log"
        process = stack.enter_context(
            running(*command, *flags, stderr=stack.enter_context(log.open("w")))
        )
        broker.wait_for_subscriptions([source.partition("#")[0] for source in states.values()])
        return Bridge(daemon, process, log)

    with contextlib.ExitStack() as stack:
        yield start


def word_at(broker, topic):
    return broker.retained(topic, lambda payload: payload.decode().strip())


def test_health_and_alarms_stand_on_the_broker(daemon, broker, bridge):
    # No sample of the bridge's own comes between these snapshots.
    started = bridge("--watch", 1000, dt=3600, a="a", b="b", c="c")
    wait_for(lambda: word_at(broker, "dmdc/s/health") == "learning")
    x = np.random.default_rng(1).normal(size=(1900, 3))
    x[1300:1600, 1] += 4
    daemon.ask("push", stream="s", x=x[:1600])
    wait_for(lambda: word_at(broker, "dmdc/s/health") == "alarm")
    [alarm] = daemon.ask("alarms", stream="s")["alarms"]
    assert broker.retained("dmdc/s/alarms") == {
        "open": 1,
        "message": alarm["message"],
        "alarms": [alarm],
    }

    for entity in ("sensor/dmdc_s/health", "binary_sensor/dmdc_s/alarm", "sensor/dmdc_s/message"):
        config = wait_for(lambda topic=f"homeassistant/{entity}/config": broker.retained(topic))
        assert word_at(broker, config["state_topic"])
        assert word_at(broker, config["availability_topic"]) == "online"
        assert config["device"]["identifiers"] == ["dmdc_s"]

    broker.kill()
    broker.start()
    daemon.ask("push", stream="s", x=x[1600:])
    wait_for(lambda: word_at(broker, "dmdc/s/health") == "normal")
    assert wait_for(lambda: (broker.retained("dmdc/s/last_alarm") or {}).get("cleared")) > 1600
    started.process.kill()
    wait_for(lambda: word_at(broker, "dmdc/s/availability") == "offline")


def test_the_bridge_is_offline_without_its_daemon_or_once_it_has_stopped(daemon, broker, bridge):
    started = bridge("--watch", 1000, "--no-discovery", a="a")
    for change, word in ((None, "online"), (daemon.kill, "offline"), (daemon.start, "online")):
        if change:
            change()
        wait_for(lambda word=word: word_at(broker, "dmdc/s/availability") == word)
    started.stop()
    wait_for(lambda: word_at(broker, "dmdc/s/availability") == "offline")
    assert word_at(broker, "homeassistant/#") is None


def metric(name, tags, **fields):
    return {"fields": fields, "name": name, "tags": tags, "timestamp": 1772366400}


# The messages by topic, and the value that each channel must get from them.
DEVICES = {
    "bare": (
        {"a": "21.5", "b": " -3e2\n", "c": "true", "d": "OFF", "e": '"7"', "room/1/t": "4"},
        {"a": 21.5, "b": -300, "c": 1, "d": 0, "e": 7, "room/+/t": 4},
    ),
    "telegraf": (
        {
            "telegraf/box/mem": metric("mem", {"host": "box"}, used_percent=41.5, free=12),
            "telegraf/box/cpu": {
                "metrics": [
                    metric("cpu", {"cpu": "cpu0"}, usage_idle=70),
                    metric("cpu", {"cpu": "cpu0"}, usage_idle=80.5),
                    metric("cpu", {"cpu": "cpu1"}, usage_idle=90.5),
                ]
            },
            "telegraf/box/fan": 'fan,id=1 note="a b",rpm=900i,on=true 1772366400000000000\n'
            "fan,id=2 rpm=750i,on=false 1772366400000000000\n",
        },
        {
            "telegraf/box/mem#used_percent": 41.5,
            "telegraf/box/mem#fields.free": 12,
            "telegraf/box/cpu#cpu.usage_idle,cpu=cpu0": 80.5,
            "telegraf/box/fan#rpm,id=1": 900,
            "telegraf/box/fan#fan.on,id=1": 1,
            "telegraf/box/fan#rpm,id=2": 750,
        },
    ),
    "tasmota": (
        {
            "tele/boiler/SENSOR": {
                "Time": "2026-03-01T12:00:00",
                "DS18B20-1": {"Id": "01144A0CB2AA", "Temperature": 61.2},
                "ENERGY": {"Power": [1800, 35], "Voltage": 231},
                "TempUnit": "C",
            },
            "stat/boiler/POWER": "ON",
            "tele/boiler/STATE": {"POWER2": "OFF", "Wifi": {"RSSI": 76}},
        },
        {
            "tele/boiler/SENSOR#DS18B20-1.Temperature": 61.2,
            "tele/boiler/SENSOR#ENERGY.Power.1": 35,
            "stat/boiler/POWER": 1,
            "tele/boiler/STATE#POWER2": 0,
        },
    ),
    "zigbee2mqtt": (
        {
            "zigbee2mqtt/living room": {"temperature": 19.25, "battery": "97.00", "voltage": None},
            "zigbee2mqtt/hall/door": {"contact": False, "linkquality": 120},
            "zigbee2mqtt/lamp": {"state": "ON", "color": {"x": 0.31, "y": 0.33}},
        },
        {
            "zigbee2mqtt/living room#temperature": 19.25,
            "zigbee2mqtt/living room#battery": 97,
            "zigbee2mqtt/hall/door#contact": 0,
            "zigbee2mqtt/lamp#state": 1,
            "zigbee2mqtt/lamp#color.y": 0.33,
        },
    ),
}


@pytest.mark.parametrize("device", DEVICES)
def test_messages_become_snapshots(broker, bridge, device):
    messages, channels = DEVICES[device]
    states = {f"x{i}": source for i, source in enumerate(channels)}
    started = bridge(**states)
    for topic, payload in messages.items():
        broker.publish(topic, payload)
    started.wait_for_snapshot(list(channels.values()))
    assert started.status()["config"]["states"] == list(states)
    assert started.stop()[:2] == [len(messages), 0]


def test_inputs_are_named_and_reach_the_model(daemon, broker, bridge):
    started = bridge("--input", "heat=plant#u", level="plant#x")
    broker.publish("plant", {"x": 3, "u": 4})
    started.wait_for_more("snapshots")
    config = started.status()["config"]
    assert (config["states"], config["inputs"], config["dt"]) == (["level"], ["heat"], 0.02)
    # The least-norm solution of 3 = 3 A + 4 B.
    model = daemon.model("s", include=["full"])
    np.testing.assert_allclose([model["A"], model["B"]], [[[9 / 25]], [[12 / 25]]])


def test_stale_values_make_snapshots_missing(broker, bridge):
    started = bridge(max_age=0.3, level="level")

    def accepted_beyond(count):
        broker.publish("level", "5")
        return started.status()["snapshots"] > count

    wait_for(lambda: accepted_beyond(0))
    started.wait_for_more("missing")
    started.wait_for_more("missing")
    assert "level has had no value from level for 0.3 s" in started.log()
    stale = started.status()["snapshots"]
    started.wait_for_more("missing")
    assert started.status()["snapshots"] == stale
    wait_for(lambda: accepted_beyond(stale))
    assert "level is back" in started.log()
    *_, sent, missing = started.stop()
    assert (started.status()["snapshots"], started.status()["missing"]) == (sent - missing, missing)


def test_a_held_channel_takes_a_retained_value_and_never_ages(broker, bridge):
    broker.publish("valve", "ON", "--retain")
    started = bridge("--hold", "valve", max_age=0.05, valve="valve")
    wait_for(lambda: started.status()["snapshots"] > 20)
    started.wait_for_snapshot([1])
    missing = started.status()["missing"]
    started.wait_for_more("snapshots")
    assert started.status()["missing"] == missing


def test_retained_and_unavailable_values_are_missing(broker, bridge):
    broker.publish("room", {"t": 9}, "--retain")
    started = bridge(t="room#t")
    started.wait_for_more("missing")
    assert started.status()["snapshots"] == 0
    for absent in (None, "unavailable"):
        broker.publish("room", {"t": 20})
        started.wait_for_more("snapshots")
        broker.publish("room", {"t": absent})
        started.wait_for_more("missing")
    assert started.stop()[:2] == [5, 0]


def test_unreadable_messages_are_counted_and_reported(broker, bridge):
    started = bridge(a="a", t="room#t")
    unreadable = [("a", "warm"), ("a", {"t": 1}), ("a", "1e999"), ("room", {"h": 1}), ("room", "{")]
    for topic, payload in unreadable:
        broker.publish(topic, payload)
    broker.publish("a", "2")
    broker.publish("room", {"t": 3})
    started.wait_for_snapshot([2, 3])
    # Once a field has come, a message about other fields is no fault.
    broker.publish("room", {"h": 1})
    broker.publish("room", {"t": 4})
    broker.publish("a", "5")
    started.wait_for_snapshot([5, 4])
    assert started.stop()[:2] == [10, len(unreadable)]
    assert re.search(r"cannot read a from a message on a .*warm.* is not a number", started.log())
    assert re.search(r"cannot read t from a message on room .* no field", started.log())


@pytest.mark.parametrize("topic", [None, "plant/model"])
def test_the_model_is_published_retained(broker, bridge, topic):
    started = bridge(*(["--publish", topic] if topic else []), level="level")
    broker.publish("level", "5")
    topic = topic or "dmdc/s/model"
    first = wait_for(lambda: broker.retained(topic))
    wait_for(lambda: broker.retained(topic)["version"] > first["version"])
    started.stop()
    model = broker.retained(topic)
    assert (model["stream"], model["dt"]) == ("s", 0.02)
    assert model["A_tilde"] == [[pytest.approx(1)]]


def test_it_survives_a_restart_of_the_broker(broker, bridge):
    started = bridge(level="level")
    broker.publish("level", "5")
    started.wait_for_snapshot([5])
    broker.kill()
    started.wait_for_more("missing")
    assert "no connection to the broker" in started.log()
    broker.start()
    broker.wait_for_subscriptions(["level"])
    assert wait_for(lambda: broker.retained("dmdc/s/model"))["stream"] == "s"
    broker.publish("level", "6")
    started.wait_for_snapshot([6])
    assert started.stop()[:2] == [2, 0]


def test_it_survives_a_restart_of_the_daemon(daemon, broker, bridge):
    started = bridge(level="level")
    broker.publish("level", "5")
    started.wait_for_snapshot([5])
    before = started.log()
    daemon.kill()
    wait_for(lambda: started.log() != before)
    broker.publish("level", "6")
    daemon.start()
    started.wait_for_snapshot([6])
    version = started.status()["version"]
    wait_for(lambda: (broker.retained("dmdc/s/model") or {}).get("version", 0) > version)
    *_, sent, missing = started.stop()
    assert (started.status()["snapshots"], started.status()["missing"]) == (sent - missing, missing)


def test_it_survives_a_daemon_that_comes_back_empty(daemon, broker, bridge):
    # At this pace the subscription is back before the next snapshot has made the stream again.
    started = bridge(dt=0.7, level="level")
    broker.publish("level", "5")
    started.wait_for_snapshot([5])
    wait_for(lambda: broker.retained("dmdc/s/model"))
    daemon.kill()
    daemon.flags = ["--no-store"]
    restarted = time.time()
    daemon.start()

    def publishes_again():
        assert started.process.poll() is None, started.log()
        return (broker.retained("dmdc/s/model") or {}).get("time", 0) > restarted

    wait_for(publishes_again)
    assert started.status()["config"]["states"] == ["level"]


def test_a_deleted_stream_is_made_again_with_its_settings(daemon, broker, bridge):
    started = bridge(level="level")
    broker.publish("level", "5")
    started.wait_for_snapshot([5])
    assert daemon.ask("delete", stream="s")["ok"]

    def config():
        assert started.process.poll() is None, started.log()
        return started.status().get("config", {})

    wait_for(lambda: config().get("states") == ["level"], 5)
    assert config()["dt"] == 0.02


def test_a_broker_that_refuses_ends_it(daemon, broker):
    broker.kill()
    broker.start(anonymous=False)
    flags = ["--server", daemon.address, "--broker", broker.address, "--stream", "s", "--dt", 1]
    assert "--mqtt-user" in dmdc("mqtt", *flags, "--state", "a=a", status=1).stderr
    assert "NAME=TOPIC" in dmdc("mqtt", *flags, "--state", "a", status=2).stderr


def test_a_held_value_ends_with_one_that_cannot_be_read(broker, bridge):
    started = bridge("--hold", "cover", a="a", cover="cover")
    for a, word, value in [(1, "OPEN", 1), (2, "CLOSE", 0), (3, "OPEN", 1)]:
        broker.publish("cover", word)
        broker.publish("a", str(a))
        started.wait_for_snapshot([a, value])
    for word in ("jammed", ""):
        broker.publish("cover", word)
        started.wait_for_more("missing")
        broker.publish("cover", "OPEN")
        started.wait_for_more("snapshots")


@pytest.mark.parametrize(
    "settings",
    ["retain_available false", "max_packet_size 200", "allow_zero_length_clientid false"],
)
def test_a_particular_broker_does_not_stop_the_sampling(broker, bridge, settings):
    broker.kill()
    broker.start(settings=settings + "\n")
    started = bridge(a="a")
    for value in range(1, 6):
        broker.publish("a", str(value), "-i", "test")
        started.wait_for_snapshot([value])
        time.sleep(0.3)
    assert started.log().count("connected to the broker") == 1
    started.stop()


def test_publishing_can_be_turned_off(broker, bridge):
    started = bridge("--no-publish", a="a")
    broker.publish("a", "1")
    started.wait_for_snapshot([1])
    assert broker.retained("#") is None


def test_a_broker_that_does_not_answer_stops_neither_the_sampling_nor_the_end(daemon, stack):
    # With its queue full, a listener ignores further attempts to connect.
    deaf = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=0))
    for _ in range(3):
        filler = stack.enter_context(socket.socket())
        filler.setblocking(False)
        filler.connect_ex(deaf.getsockname())
    flags = ["--server", daemon.address, "--broker", f"127.0.0.1:{deaf.getsockname()[1]}"]
    with running(BIN / "dmdc", "mqtt", *flags, "--stream=s", "--dt=0.02", "--state=a=a") as process:
        wait_for(lambda: daemon.ask("status", stream="s").get("status", {}).get("missing", 0) > 20)
        process.terminate()
        assert process.wait(10) == 0


def test_with_resample_the_streams_own_grid_takes_each_reading(broker, bridge):
    broker.publish("valve", "ON", "--retain")
    flags = ["--resample", "--input", "valve=valve", "--hold", "valve", "--lateness", 0.05]
    started = bridge(*map(str, flags), level="level")

    def has_snapshots():
        broker.publish("level", "5")
        return started.status()["snapshots"] > 5

    wait_for(has_snapshots)
    started.wait_for_snapshot([5])
    expected = {"resample": True, "hold": ["valve"], "max_age": 600}
    assert started.status()["config"].items() >= expected.items()
    messages, unreadable, readings = started.stop()
    assert (readings, unreadable, started.status()["readings"]) == (messages, 0, messages)


def latest_of(daemon, stream):
    reply = daemon.ask("record", stream=stream, limit=1)
    return reply["ok"] and reply["x"][0] + reply["u"][0]


def test_one_bridge_serves_every_device_under_a_wildcard(daemon, broker, bridge):
    daemon.ask("template", pattern="pump.*", config={"watch": 100_000})
    broker.publish("site/gone/data", {"flow": 1}, "-r")
    broker.publish("weather", "7", "-r")
    started = bridge(
        "--stream=pump.{1}",
        "--input=air=weather",
        "--hold=air",
        flow="site/+/data#flow",
        head="+/head",
    )
    for device, flow in (("a", 1), ("b", 2), ("no name", 3)):
        broker.publish(f"site/{device}/data", {"flow": flow})
        broker.publish(f"{device}/head", 10 * flow)
    broker.publish("site/lamp/data", {"state": "ON"})
    wait_for(lambda: latest_of(daemon, "pump.a") == [1, 10, 7])
    broker.publish("weather", "8")
    wait_for(lambda: latest_of(daemon, "pump.b") == [2, 20, 8])
    assert daemon.ask("list")["streams"] == ["pump.a", "pump.b"]
    assert wait_for(lambda: broker.retained("dmdc/pump.b/model"))["stream"] == "pump.b"
    wait_for(lambda: word_at(broker, "dmdc/pump.a/health") == "learning")
    entity = wait_for(lambda: broker.retained("homeassistant/sensor/dmdc_pump_2eb/health/config"))
    assert word_at(broker, entity["availability_topic"]) == "online"
    started.stop()
    assert '"site/no name/data" is left out' in started.log()
    assert "2 for no stream" in started.log()
    wait_for(lambda: word_at(broker, entity["availability_topic"]) == "offline")


@pytest.mark.parametrize("flags", [[], ["--resample"]])
def test_a_device_too_many_costs_no_other(broker, tmp_path, flags):
    with Daemon("--data-dir", tmp_path, "--max-streams", 2) as daemon:
        command = [BIN / "dmdc", "mqtt", "--server", daemon.address, "--broker", broker.address]
        command += ["--stream=p.{1}", "--state=v=+/v", "--dt=0.02", "--max-age=600", *flags]
        log = tmp_path / "bridge.log"
        with log.open("w") as errors, running(*command, stderr=errors):
            broker.wait_for_subscriptions(["+/v"])

            def arrives(device, value):
                broker.publish(f"{device}/v", value)
                return latest_of(daemon, f"p.{device}") == [value]

            wait_for(lambda: arrives("b", 1) and arrives("c", 2))
            broker.publish("a/v", 3)
            wait_for(lambda: "stream p.a is left out" in log.read_text())
            daemon.kill()
            daemon.start()
            wait_for(lambda: arrives("b", 4) and arrives("c", 5))
            assert "--max-streams" in log.read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--stream=p.{id}", "--state=v=+/v"], "write {1}"),
        (["--stream=p.{1}", "--state=v=a/v"], "has no +"),
        (["--stream=p.{2}", "--state=v=+/v"], "has no +"),
        (["--stream=p.{1}", "--state=v=+/v", "--publish=models"], "--publish needs {1}"),
    ],
)
def test_names_and_topics_of_a_fleet_must_go_together(flags, cause):
    assert cause in dmdc("mqtt", "--dt=1", *flags, status=2).stderr
