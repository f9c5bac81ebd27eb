"""Templates, writes for many streams, and the comparison of a fleet."""

import json
import re
import subprocess

import numpy as np
import pytest
from pumps import BAD, CHANNELS, lines_of, marked, pumps
from support import BIN, Daemon, code_of, dmdc, packed, plant_s, wait_for

TWO = {"states": ["a"], "inputs": ["q"]}


def write(daemon, lines, bucket="p.{id}", **headers):
    body = lines if isinstance(lines, bytes) else "\n".join(lines).encode()
    path = f"/api/v2/write?precision=ms&bucket={bucket}"
    status, _, reply = daemon.http("POST", path, body, headers)
    return status, json.loads(reply or "{}")


def status_of(daemon, stream):
    return daemon.ask("status", stream=stream)["status"]


def compared(daemon, **fields):
    return wait_for(lambda: (reply := daemon.ask("fleet", **fields))["pending"] == 0 and reply)


def push_all(daemon, fleet):
    with daemon.connect() as wire:
        for name, (x, u) in fleet.items():
            wire.must("push", stream=name, x=packed(x), u=packed(u))


def test_the_most_specific_template_makes_a_new_stream(daemon):
    daemon.ask("push", stream="p.old", x=[1])
    for pattern, dt in (("p.*", 2), ("*", 1), ("p.big*", 3), ("*.big7", 4)):
        assert daemon.ask("template", pattern=pattern, config={"dt": dt, "offset": True})["ok"]
    for name, dt in (("q", 1), ("p.1", 2), ("p.big7", 3), ("q.big7", 4), ("p.old", None)):
        assert daemon.ask("push", stream=name, x=[1])["accepted"] == 1
        assert status_of(daemon, name)["config"]["dt"] == dt
    for _ in range(2):
        config = daemon.ask("create", stream="p.own", config={"dt": 9})["config"]
        assert (config["dt"], config["offset"]) == (9, True)
        assert daemon.ask("create", stream="p.old")["ok"]
    daemon.ask("template", pattern="p.*", config=None)
    daemon.ask("delete", stream="p.1")
    daemon.ask("push", stream="p.1", x=[1])
    assert status_of(daemon, "p.1")["config"]["dt"] == 1
    assert [each["pattern"] for each in daemon.ask("templates")["templates"]] == [
        "p.big*",
        "*.big7",
        "*",
    ]
    assert daemon.metric("streams") == len(daemon.ask("list")["streams"]) == 6


def test_a_push_that_does_not_suit_its_template_names_it_and_makes_nothing(daemon):
    daemon.ask("template", pattern="p.*", config=TWO)
    error = daemon.ask("push", stream="p.1", x=[1, 2], u=[3])["error"]
    assert error["code"] == "shape_mismatch"
    assert 'template "p.*"' in error["message"]
    assert daemon.ask("list")["streams"] == []
    for fields, cause in (
        ({"pattern": "p.*"}, "config is missing"),
        ({"config": {}}, "pattern is missing"),
        ({"pattern": "p/*", "config": {}}, "pattern is"),
        ({"pattern": "p.*", "config": {"dt": -1}}, "dt"),
    ):
        assert cause in daemon.ask("template", **fields)["error"]["message"]
    assert daemon.ask("templates")["templates"][0]["config"]["states"] == ["a"]


def test_templates_and_their_streams_outlast_a_crash(tmp_path):
    config = tmp_path / "config.json"
    declared = {
        "templates": {"p.*": {**TWO, "dt": 0.001}},
        "streams": {"p.named": {"offset": True}},
    }
    config.write_text(json.dumps(declared))
    with Daemon("--data-dir", tmp_path, "--config", config) as daemon:
        assert status_of(daemon, "p.named")["config"]["states"] == ["a"]
        daemon.ask("template", pattern="p.9*", config={**TWO, "dt": 5})
        for j in range(20):
            assert write(daemon, [f"m,id={i} a={i * j},q=1 {j}" for i in range(90)])[0] == 204
        write(daemon, ["m,id=typo b=1 1"])
        daemon.kill()
    with Daemon("--data-dir", tmp_path) as daemon:
        listing = daemon.ask("list", details=True)
        assert "damaged" not in listing
        assert [each["snapshots"] for each in listing["details"]] == [20] * 90 + [0, 0]
        assert daemon.ask("record", stream="p.7")["x"] == [[7 * j] for j in range(20)]
        assert status_of(daemon, "p.typo")["last_ignored"] == "m.b"
        write(daemon, ["m,id=99 a=1,q=1 1"])
        assert status_of(daemon, "p.99")["config"]["dt"] == 5


def test_a_config_file_with_a_wrong_template_says_which(tmp_path):
    for declared, cause in (
        ({"templates": {"p.*": {"dt": 0}}}, "template p.*: dt"),
        ({"streams": {"p.*": {}}}, "move it to templates"),
    ):
        (tmp_path / "config.json").write_text(json.dumps(declared))
        command = [BIN / "dmdcd", "--no-store", "--config", tmp_path / "config.json"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_patterns_keep_to_the_roles_and_prefixes_of_tokens(tmp_path):
    tokens = tmp_path / "tokens"
    tokens.write_text("admin root\nadmin north n.\nwrite half n.1\nread half n.\nread guest n.\n")
    with Daemon("--no-store", "--token-file", tokens) as daemon:

        def ask(token, op, **fields):
            with daemon.connect() as wire:
                wire.must("auth", token=token)
                return wire.ask(op, **fields)

        assert ask("north", "template", pattern="n.*", config=TWO)["ok"]
        assert ask("root", "template", pattern="s.*", config=TWO)["ok"]
        for token, pattern in (("north", "*"), ("north", "n*"), ("north", "s.*"), ("half", "n.1*")):
            assert code_of(ask(token, "template", pattern=pattern, config=None)) == "unauthorized"
        assert [each["pattern"] for each in ask("guest", "templates")["templates"]] == ["n.*"]
        lines = [f"m,site={name[0]},id={name[1]} a=1,q=1 1" for name in ("n1", "n2", "s1")]
        assert write(daemon, lines, "{site}.{id}", Authorization="Token guest")[0] == 403
        status, reply = write(daemon, lines, "{site}.{id}", Authorization="Token half")
        assert (status, reply["stored"]) == (400, [{"stream": "n.1", "points": 1}])
        assert [each["code"] for each in reply["refused"]] == ["unauthorized"] * 2
        assert write(daemon, lines, "{site}.{id}", Authorization="Token root")[0] == 204

        assert code_of(ask("guest", "configure", pattern="*", config={"dt": 2})) == "unauthorized"
        reply = ask("half", "configure", pattern="*", config={"dt": 2})
        assert (reply["changed"], [each["stream"] for each in reply["refused"]]) == (
            ["n.1"],
            ["n.2"],
        )
        assert ask("root", "status", stream="s.1")["status"]["config"]["dt"] is None
        assert [row["stream"] for row in ask("guest", "fleet")["streams"]] == ["n.1", "n.2"]


def test_a_split_write_says_what_was_stored_and_may_come_again():
    with Daemon("--no-store", "--max-streams", 3) as daemon:
        assert write(daemon, ["m,id=1 a=1,q=1 1"])[0] == 404
        daemon.ask("template", pattern="p.*", config=TWO)
        assert write(daemon, [f"m,id={i} a=1,q=1 1" for i in (1, 2, 3)])[0] == 204
        lines = [
            "m,id=4 a=1,q=1 2",
            "m,id=1 a=2,q=1 2",
            "m,id=a/b a=1,q=1 2",
            "m a=1,q=1 2",
            'm,id=2 a="open,q=1 2',
            "m,id=3 a=1,q=1 9223372036854775807",
            "m,id=2 a=2,q=1 2",
            "m,id=1 a=3,q=1 3",
        ]
        for times in (1, 2):
            status, reply = write(daemon, lines)
            assert status == 400
            assert reply["message"].startswith("partial write: stored 3 of 8 points; line 3:")
            assert reply["stored"] == [
                {"stream": "p.1", "points": 2},
                {"stream": "p.2", "points": 1},
            ]
            refused = [
                (each.get("line", each.get("stream")), each["code"]) for each in reply["refused"]
            ]
            assert refused == [
                *((line, "bad_request") for line in (3, 4, 5, 6)),
                ("p.4", "too_large"),
            ]
            assert "--max-streams" in reply["refused"][-1]["message"]
            assert [status_of(daemon, f"p.{i}")["snapshots"] for i in (1, 2, 3)] == [3, 2, 1]
            assert daemon.metric('refused_points_total{code="bad_request"}') == 4 * times
            assert daemon.metric('refused_points_total{code="too_large"}') == times
        assert "makes no stream's name" in write(daemon, lines, "p.{id")[1]["message"]


def test_configure_and_pin_take_a_pattern(daemon):
    x, u = plant_s(300, noise=0.01)
    push_all(
        daemon, {f"p.{i}": (x, u) for i in range(40)} | {"p.young": (x[:5], u[:5]), "q": (x, u)}
    )
    assert len(daemon.ask("configure", pattern="p.*", config={"dt": 2})["changed"]) == 41
    assert code_of(daemon.ask("configure", pattern="p.*", config={"dtt": 2})) == "bad_request"
    assert "as pattern" in daemon.ask("pin", stream="p.*")["error"]["message"]
    reply = json.loads(daemon.http("POST", "/v1/streams/p.*/pin", {"to": 200})[2])
    [refused] = reply["refused"]
    assert (len(reply["changed"]), refused["stream"], code_of(refused)) == (
        40,
        "p.young",
        "not_ready",
    )
    assert status_of(daemon, "p.39")["reference"]["snapshots"] == 200
    assert (status_of(daemon, "q")["health"], status_of(daemon, "q")["config"]["dt"]) == (
        "unwatched",
        None,
    )
    flags = ("--server", daemon.address)
    assert dmdc("unpin", "p.1*", *flags).stdout == "Done for 11 streams.\n"
    assert "p.young: a reference needs" in dmdc("pin", "p.*", *flags, status=1).stderr
    assert dmdc("alarms", "p.*", *flags).stdout == "There are no alarms.\n"
    assert "leave it out" in dmdc("accept", "p.*", 3, "--as=normal", *flags, status=1).stderr
    dmdc("reset", "p.2*", "--delays=2", *flags)
    assert [status_of(daemon, name)["snapshots"] for name in ("p.2", "p.3")] == [0, 300]
    dmdc("delete", "p.*", *flags)
    assert daemon.ask("list")["streams"] == ["q"]
    assert "no stream matches" in dmdc("configure", "z*", "--dt=1", *flags, status=1).stderr


@pytest.mark.parametrize("sensor_noise", [0, 0.1])
def test_three_bad_pumps_of_fifty_are_marked_and_come_first(sensor_noise):
    healthy_marked = 0
    for seed in range(100, 103):
        with Daemon("--no-store") as daemon:
            daemon.ask("template", pattern="pump.*", config={**CHANNELS, "watch": 1000})
            push_all(daemon, pumps(seed, sensor_noise=sensor_noise))
            reply = compared(daemon, pattern="pump.*")
        rows = {row["stream"]: row for row in reply["streams"]}
        assert set(list(rows)[: len(marked(reply))]) == marked(reply) >= set(BAD)
        healthy_marked += len(marked(reply)) - len(BAD)
        assert "gain, speed to flow" in rows["pump.41"]["unlike"]
        assert re.search(
            r"gain, speed to flow is .*, 2\d % below the fleet's", rows["pump.41"]["message"]
        )
        assert "frequency 1" in rows["pump.23"]["moved"]
        assert rows["pump.07"]["moved"] == rows["pump.41"]["moved"] == []
    assert healthy_marked <= 1


def test_the_figures_are_those_of_the_models_and_the_command_prints_them(daemon):
    flags = ("--server", daemon.address)
    shown = dmdc("template", "pump.*", "--states=flow,head", "--inputs=speed", "--dt=0.1", *flags)
    assert shown.stdout == "pump.*: --states flow,head --inputs speed --dt 0.1\n"
    assert write(daemon, lines_of(pumps(1, count=12, rows=600), 0, 600), "pump.{id}")[0] == 204
    rows = {row["stream"]: row for row in compared(daemon)["streams"]}
    model = daemon.model("pump.03")
    gain = rows["pump.03"]["figures"]["gain, speed to flow"]
    assert gain["value"] == pytest.approx(model["paths"][0]["gain"], rel=1e-5)
    assert gain["interval"] == pytest.approx(model["paths"][0]["gain_interval"], rel=1e-5)
    frequency = rows["pump.03"]["figures"]["frequency 1"]["value"]
    assert frequency == pytest.approx(abs(model["spectrum"][0]["frequency"]), rel=1e-5)
    report = dmdc("fleet", "pump.*", *flags).stdout
    assert re.findall(r"^  (pump\.\d\d) ", report, re.MULTILINE) == list(rows)
    assert f" {gain['value']:.4g}" in report
    assert len(json.loads(dmdc("fleet", "--limit=2", "--json", *flags).stdout)["streams"]) == 2
    dmdc("template", "pump.*", "--remove", *flags)
    assert "no template" in dmdc("template", "pump.*", "--remove", *flags, status=1).stderr


def test_what_cannot_be_compared_says_so(daemon):
    fleet = pumps(2, count=20, rows=1000, bad={})
    x, u = fleet["pump.00"]
    fleet |= {"pump.young": (x[:6], u[:6]), "pump.other": plant_s(500, noise=0.01)}
    fleet["pump.unmoved"] = (np.random.default_rng(0).normal(size=x.shape), 0 * u)
    push_all(daemon, fleet)
    daemon.ask("create", stream="pump.empty")
    reply = compared(daemon)
    said = {row["stream"]: row["message"] for row in reply["streams"] if not row["compared"]}
    assert set(said) == {"pump.young", "pump.other", "pump.unmoved", "pump.empty"}
    assert "takes 5 streams with the same channels" in said["pump.other"]
    assert all(said.values())
    assert not marked(reply) & set(said)
    assert "4 not compared" in dmdc("fleet", "--server", daemon.address).stdout


def test_new_settings_are_no_change_of_the_plant(daemon):
    """Sensor noise biases the default fit, and far less that of tls."""
    daemon.ask("template", pattern="*", config={"watch": 1000})
    push_all(daemon, pumps(4, count=3, rows=2000, sensor_noise=0.5))
    before = compared(daemon)["streams"][0]["figures"]["damping 1"]
    daemon.ask("configure", pattern="*", config={"method": "tls"})
    reply = compared(daemon)
    after = reply["streams"][0]["figures"]["damping 1"]
    assert after["value"] < 0.9 * before["value"]
    assert after["reference"] < 0.9 * before["reference"]
    assert marked(reply) == set()


def test_an_idle_machine_is_not_taken_for_a_worn_one(daemon):
    daemon.ask("template", pattern="*", config={"half_life": 100})
    fleet = pumps(5, count=8, rows=3000, sensor_noise=0.05, bad={})
    x, u = fleet["pump.00"]
    x[1000:], u[1000:] = np.random.default_rng(0).normal(0, 0.05, (2000, 2)), 0
    push_all(daemon, fleet)
    first = compared(daemon)["streams"][0]
    assert (first["stream"], first["compared"], first["unlike"]) == ("pump.00", False, [])


def test_it_starts_no_search():
    with Daemon("--no-store", "--history-interval", 1000) as daemon:
        daemon.ask("template", pattern="*", config={"method": "auto"})
        push_all(daemon, pumps(3, count=3, rows=500))
        assert daemon.ask("fleet")["pending"] == 3
        assert not daemon.is_working()
        assert daemon.ask("fleet")["pending"] == 3
        daemon.model("pump.00")
        assert daemon.ask("fleet")["pending"] == 2


def test_a_large_crowd_gets_models_unasked_and_can_still_forecast(daemon):
    daemon.ask("template", pattern="p.*", config=TWO)
    assert write(daemon, [f"m,id={i} a=1,q=1 1" for i in range(1100)])[0] == 204
    x, u = plant_s(300, noise=0.01)
    push_all(daemon, {"s": (x, u)})
    wait_for(lambda: "verdict" in daemon.ask("list", pattern="s", details=True)["details"][0])
    assert daemon.ask("model", stream="s", include=["state_space"])["model"]["verdict"] == "sound"
    forecast = daemon.ask("predict", stream="s", steps=3, level=0.9, fresh=False)
    assert np.all(np.less(forecast["lower"], forecast["upper"]))
