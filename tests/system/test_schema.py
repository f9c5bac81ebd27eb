"""The JSON Schema and the OpenAPI document, against what the daemon takes and gives."""

import base64
import http.client
import json
import re
from contextlib import closing

import jsonschema
import numpy as np
import pytest
from pumps import CHANNELS, lines_of, marked, pumps
from support import PATIENCE, ROOT, Daemon, packed, plant_s, wait_for

SCHEMA = json.loads((ROOT / "proto/schema.json").read_text())
OPENAPI = json.loads((ROOT / "server/openapi.json").read_text())
DEFS = SCHEMA["$defs"]
OPS = {name.removesuffix("_request") for name in DEFS if name.endswith("_request")}
METHODS = ["get", "put", "patch", "post", "delete"]
ROUTES = [(m, path) for path, item in OPENAPI["paths"].items() for m in METHODS if m in item]
# These answer as InfluxDB does, and have a test of their own.
INFLUX_PATHS = ["/write", "/api/v2/write", "/api/v3/write_lp", "/query", "/ping", "/health"]
INFLUX_ROUTES = [(method, path) for method, path in ROUTES if path in INFLUX_PATHS]
X, U = (array.tolist() for array in plant_s(30))
PARTS = ["basis", "modes", "full", "state_space", "continuous", "terms"]
WATCH_OPS = {"pin", "unpin", "alarms", "accept"}
FLEET_OPS = {"template", "templates", "fleet"}
# The second sensor of the plant gets a bias after 600 snapshots.
FAULTY_X, FAULTY_U = plant_s(800, noise=0.01)
FAULTY_X[600:, 1] += 0.5
HEALTHY = {"x": FAULTY_X[:500].tolist(), "u": FAULTY_U[:500].tolist()}
FAULTY = {"x": FAULTY_X[500:].tolist(), "u": FAULTY_U[500:].tolist()}


def validator(name):
    return jsonschema.Draft202012Validator({"$ref": f"#/$defs/{name}", "$defs": DEFS})


def check(message, *names):
    for name in names:
        validator(name).validate(message)
    return message


def checked_reply(wire, op, **fields):
    request = check({"op": op, **fields}, "request")
    reply = check(wire.must(**request), f"{op}_reply", "reply")
    assert not validator(f"{op}_reply").is_valid(reply | {"extra": 1})
    return reply


def follow(node):
    """What a reference in the OpenAPI document leads to."""
    if "$ref" not in node:
        return node
    file, pointer = node["$ref"].split("#/")
    node = {"": OPENAPI, "schema.json": SCHEMA}[file]
    for key in pointer.split("/"):
        node = node[key]
    return node


def check_content(described, value):
    schema = follow(described["application/json"]["schema"])
    # As one document, in which the references of both files can be followed.
    whole = json.dumps({**schema, "components": OPENAPI["components"]}).replace("schema.json#", "#")
    jsonschema.Draft202012Validator({**json.loads(whole), "$defs": DEFS}).validate(value)


def test_the_documents_are_whole():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    for document, file in [(SCHEMA, "schema.json"), (OPENAPI, "")]:
        for reference in re.findall(r'"\$ref": "([^"]+)"', json.dumps(document)):
            assert follow({"$ref": file + reference})
    assert all(f"{op}_reply" in DEFS for op in OPS)
    assert OPENAPI["paths"].keys() >= set(INFLUX_PATHS)


def test_the_daemon_serves_them(daemon):
    assert json.loads(daemon.http("GET", "/schema.json")[2]) == SCHEMA
    info = OPENAPI["info"] | {"version": daemon.ask("ping")["server_version"]}
    assert json.loads(daemon.http("GET", "/openapi.json")[2]) == OPENAPI | {"info": info}


def test_the_schema_has_the_daemons_ops_and_fields(daemon):
    ops = daemon.ask("?")["error"]["message"].partition("one of ")[2].split(", ")
    assert set(ops) | {"export", "import"} == OPS
    for op in ops:
        taken = daemon.ask(op, unheard_of=1)["error"]["message"].partition("it takes ")[2]
        request = DEFS[f"{op}_request"]
        described = {*request["properties"], *DEFS.get(f"{op}_fields", {}).get("properties", {})}
        assert set(taken.split(", ")) - {"none"} == described - {"op", "id"}, op
    metrics = daemon.http("GET", "/metrics")[2].decode()
    for family in ("rejections_total", "refused_points_total"):
        codes = re.findall(family + r'\{code="(\w+)"', metrics)
        assert codes == DEFS["error"]["properties"]["code"]["enum"]


def test_requests_and_replies(daemon):
    packed = {"dtype": "f32", "shape": [1, 3], "base64": base64.b64encode(bytes(12)).decode()}
    named = {"states": ["a", "b", "c"], "inputs": ["q"], "dt": 0.5, "grid": [1, 3], "window": 99}
    conversation = [
        ("ping", {}),
        ("auth", {"token": "any"}),
        ("create", {"config": named}),
        ("list", {"details": True}),
        ("status", {}),
        ("push", {"values": {"a": 1, "b": None, "c": 3, "q": 0}, "t": "2026-03-01T12:00:00Z"}),
        ("push", {"x": packed, "u": 1, "seq": 0, "producer": "p", "ack": True}),
        ("push", {"x": X[0], "u": U[0], "seq": 1, "producer": "p", "no_gap": True}),
        ("model", {"include": PARTS}),
        ("push", {"x": X, "u": U, "t": [j / 2 for j in range(len(X))], "restart": True}),
        ("configure", {"config": {"r": {"energy": 0.999}, "p": "full", "method": None}}),
        ("model", {"fresh": True, "include": PARTS}),
        ("model", {"if_newer_than": 99}),
        ("predict", {"steps": 2}),
        ("predict", {"u": U[:2], "history": {"x": X[:2], "u": U[:1]}}),
        ("frequency_response", {"frequencies": [0, 0.1]}),
        ("frequency_response", {"frequencies": [0.1], "include": ["bode"], "states": [1]}),
        ("step_response", {"steps": 9, "points": 3, "states": [0]}),
        ("record", {"limit": 5, "fresh": False}),
        ("history", {"from": 0, "to": "2999-01-01T00:00:00Z", "limit": 5}),
        ("list", {"details": True}),
        ("status", {}),
        ("reset", {}),
        ("subscribe", {"include": ["basis"]}),
        ("unsubscribe", {}),
        ("delete", {}),
    ]
    assert {op for op, _ in conversation} == OPS - {"export", "import"} - WATCH_OPS - FLEET_OPS
    with daemon.connect() as wire:
        for number, (op, fields) in enumerate(conversation):
            stream = {} if op in ("ping", "auth", "list") else {"stream": "s"}
            reply = checked_reply(wire, op, id=[number], **stream, **fields)
            assert reply.get("history") != []


@pytest.mark.parametrize("start", [None, 1_772_366_400])
def test_the_requests_and_replies_of_a_watch(daemon, start):
    def ask(op, **fields):
        asked.add(op)
        return checked_reply(wire, op, stream="s", id=op, **fields)

    def stamps(first, end):
        return {"t": [start + j for j in range(first, end)]} if start else {}

    asked = set()
    with daemon.connect() as wire:
        ask("create", config={"watch": 500})
        assert ask("status")["status"]["learning_until"] == 500
        ask("push", **HEALTHY, **stamps(0, 500))
        pinned = ask("pin", **{"from": 1, "to": 450})["reference"]
        assert (pinned["to"], pinned["from_time"]) == (450, start)
        ask("push", **FAULTY, **stamps(500, 800))
        assert ask("status")["status"]["open_alarms"] == 1
        assert checked_reply(wire, "list", details=True)["details"][0]["health"] == "alarm"
        (alarm,) = ask("alarms", limit=5, open=True, **{"from": 1, "to": 800})["alarms"]
        assert checked_reply(wire, "alarms")["alarms"] == [alarm]

        model = ask("model", include=["changes"])["model"]
        assert model["data_time"] == (start and start + 799)
        figures = {change["figure"] for change in model["changes"]}
        assert figures >= {"gain", "dead_time", "frequency", "damping"}
        assert ask("history")["history"][-1]["data_time"] == model["data_time"]
        assert ask("model", reference=True, include=PARTS)["model"]["pairs"] == 449
        ask("predict", reference=True, steps=2, level=0.9)
        ask("frequency_response", reference=True, frequencies=[0.1], include=["bode"])
        ask("step_response", reference=True, steps=3)
        ask("record", reference=True, limit=3)

        assert "learning_until" in ask("accept", alarm=alarm["id"], **{"as": "normal"})
        assert ask("alarms")["alarms"][0]["accepted"] == "normal"
        assert ask("unpin")["health"] == "unwatched"
    assert asked >= WATCH_OPS


def test_the_requests_and_replies_of_a_fleet(daemon):
    def ask(op, **fields):
        asked.add(op)
        return checked_reply(wire, op, id=op, **fields)

    def settled():
        reply = ask("fleet")
        return reply["pending"] == 0 and reply

    asked = set()
    with daemon.connect() as wire:
        assert ask("fleet")["total"] == 0
        assert ask("template", pattern="pump.*", config=CHANNELS)["config"]["dt"] == 0.1
        assert [each["pattern"] for each in ask("templates")["templates"]] == ["pump.*"]
        for name, (x, u) in pumps(0, count=8, rows=1000, bad={"pump.03": "weak"}).items():
            wire.must("push", stream=name, x=x, u=u)
        wire.must("create", stream="pump.empty")
        wire.must("push", stream="alone", x=X)
        assert ask("list", pattern="a*", details=True)["streams"] == ["alone"]
        assert len(ask("configure", pattern="pump.*", config={"r": 2})["changed"]) == 9
        assert ask("pin", pattern="pump.*", to=500)["refused"][0]["stream"] == "pump.empty"

        fleet = wait_for(settled)
        rows = {row["stream"]: row for row in fleet["streams"]}
        assert "pump.03" in marked(fleet)
        assert "reference" in rows["pump.03"]["figures"]["frequency 1"]
        assert (rows["alone"]["compared"], rows["pump.empty"]["group"]) == (False, None)
        assert len(ask("fleet", pattern="pump.*", limit=2)["streams"]) == 2

        assert ask("unpin", pattern="absent.*")["changed"] == []
        assert "config" not in ask("template", pattern="pump.*", config=None)
    assert asked >= FLEET_OPS


def test_the_status_outside_the_range_of_the_reference(daemon):
    x, u = plant_s(800)
    x[500:], u[500:] = plant_s(300, seed=2)
    x[500:], u[500:] = 20 * x[500:], 20 * u[500:]
    x += np.random.default_rng(3).normal(0, 0.01, x.shape)
    with daemon.connect() as wire:
        wire.must("create", stream="s", config={"watch": 500})
        wire.must("push", stream="s", x=x[:500], u=u[:500])
        wire.must("push", stream="s", x=x[500:], u=u[500:], restart=True)
        assert checked_reply(wire, "status", stream="s")["status"]["outside"]["channel"] == "u1"
        assert checked_reply(wire, "accept", stream="s", **{"as": "normal"})["health"] == "normal"


@pytest.mark.parametrize(
    "config",
    [
        {"delays": 2, "input_lag": 2, "offset": True, "scale": "auto", "half_life": 50},
        {"known_B": [[1], [0], [0.5]], "input_lag": 0, "forgetting": 0.99, "r": 2},
        {"scale": {"states": [1, 2, 3], "inputs": [4]}, "method": "tls", "publish_interval": 0},
        {"inputs": 0, "max_rank": 2},
    ],
)
def test_settings_and_their_models(daemon, config):
    check(daemon.ask("create", stream="s", config=check(config, "config")), "create_reply")
    daemon.ask("push", stream="s", x=X, **({} if "inputs" in config else {"u": U}))
    check(daemon.model("s", include=PARTS), "model")


def test_a_path_that_integrates_and_a_note(daemon):
    rng = np.random.default_rng(1)
    u = rng.choice([-1.0, 1.0], (60, 1)).repeat(10, axis=0)
    x = 50 + 0.02 * np.cumsum(u, axis=0) + rng.normal(0, 0.01, u.shape)
    x[100::47] = 0
    daemon.ask("create", stream="s", config={"method": "auto"})
    daemon.ask("push", stream="s", x=packed(x), u=u)
    model = check(daemon.model("s"), "model")
    assert model["paths"][0]["integrates"]
    assert [note["code"] for note in model["notes"]] == ["dropouts"]
    assert "lower" in check(daemon.ask("step_response", stream="s"), "step_response_reply")
    check(json.loads(daemon.http("GET", "/v1/streams/s/spectrum")[2]), "flat_rows")


@pytest.mark.parametrize(
    ("op", "fields"),
    [
        ("dance", {}),
        ("push", {}),
        ("push", {"x": [1], "colour": 1}),
        ("push", {"x": ["1"]}),
        ("push", {"x": [1], "values": {"a": 1}}),
        ("push", {"x": [1], "seq": -1}),
        ("push", {"x": {"dtype": "i8", "shape": [1, 1], "base64": "AA=="}}),
        ("create", {"config": {"rank": 2}}),
        ("create", {"config": {"forgetting": 1.5}}),
        ("create", {"config": {"r": 0}}),
        ("create", {"stream": "a b"}),
        ("model", {"include": ["all"]}),
        ("predict", {}),
        ("predict", {"steps": 1, "reference": "yes"}),
        ("create", {"config": {"watch": 99}}),
        ("subscribe", {"reference": True}),
        ("pin", {"from": True}),
        ("unpin", {"to": 5}),
        ("alarms", {"limit": 0}),
        ("accept", {}),
        ("accept", {"as": "fine"}),
        ("accept", {"as": "normal", "alarm": 0}),
    ],
)
def test_both_refuse(daemon, op, fields):
    request = {"op": op, "stream": "s", **fields}
    assert not validator("request").is_valid(request)
    assert check(daemon.ask(**request), "error_reply", "reply")["error"]["code"] != "unknown_stream"


@pytest.mark.parametrize(
    ("op", "fields"),
    [
        ("template", {"pattern": "a*"}),
        ("template", {"config": {}}),
        ("template", {"pattern": "a?", "config": {}}),
        ("template", {"stream": "a", "config": {}}),
        ("template", {"pattern": "a*", "config": {"rank": 2}}),
        ("templates", {"pattern": "a*"}),
        ("fleet", {"limit": 0}),
        ("fleet", {"pattern": ""}),
        ("list", {"pattern": "a b"}),
        ("configure", {"config": {}}),
        ("configure", {"stream": "a*"}),
        ("pin", {"stream": "a", "pattern": "a*"}),
        ("unpin", {}),
        ("status", {"pattern": "a*"}),
    ],
)
def test_both_refuse_these_patterns(daemon, op, fields):
    assert not validator("request").is_valid({"op": op, **fields})
    error = check(daemon.ask(op, **fields), "error_reply")["error"]
    assert error["code"] in ("bad_request", "out_of_range")


def test_events(daemon):
    x, u = plant_s(3000, noise=0.01)
    daemon.ask("push", stream="s", x=x[:2000], u=u[:2000])
    with daemon.connect() as wire:
        wire.must("subscribe", stream="s", include=PARTS)
        check(wire.receive(), "model_event", "event")
        daemon.ask("push", stream="s", x=x[2000:], u=-u[2000:])
        daemon.ask("delete", stream="s")
        kinds = []
        while "unsubscribed" not in kinds:
            kinds.append(check(wire.receive(), "event")["event"])
    assert "drift" in kinds


def test_the_events_of_an_alarm(daemon):
    daemon.ask("create", stream="s", config={"watch": 500})
    daemon.ask("push", stream="s", **HEALTHY)
    with daemon.connect() as wire:
        wire.must("subscribe", stream="s", include=["changes"])
        assert check(wire.receive(), "model_event", "event")["model"]["changes"]
        for rows in (slice(500, 610), slice(610, 800)):
            daemon.ask("push", stream="s", x=FAULTY_X[rows], u=FAULTY_U[rows])
        daemon.ask("accept", stream="s", **{"as": "new_plant"})
        changes = []
        while "cleared" not in changes:
            if (event := check(wire.receive(), "event"))["event"] == "alarm":
                changes.append(check(event, "alarm_event")["change"])
    assert changes == ["raised", "named", "cleared"]


BODIES = {
    "create": {"dt": 0.5},
    "configure": {"config": {"r": 2}},
    "push": {"x": X, "u": U},
    "predict": {"steps": 3},
    "frequency_response": {"frequencies": [0.1]},
    "step_response": {"steps": 3},
    "record": {"limit": 3, "states": ["x2"]},
    "reset": {"delays": 2},
    "pin": {"from": 1, "to": 400},
    "accept": {"alarm": 1, "as": "normal"},
    "template": {"dt": 0.5},
}
PARAMETERS = {
    "details": "true",
    "partly": "true",
    "include": ",".join(PARTS),
    "fresh": "true",
    "if_newer_than": "0",
    "from": "0",
    "to": "2999-01-01T00:00:00Z",
    "limit": "5",
    "open": "true",
    "reference": "false",
    "steps": "9",
    "operating_point.x": "0,1,-2.5",
    "operating_point.u": "1",
    "pattern": "s*",
    "points": "3",
    "states": "x1,2",
    "stream": "s",
}


@pytest.mark.parametrize(("method", "path"), sorted(set(ROUTES) - set(INFLUX_ROUTES)))
def test_each_route_answers_as_documented(tmp_path, method, path):
    operation = OPENAPI["paths"][path][method]
    body = BODIES.get(operation["operationId"])
    assert (body is not None) == ("requestBody" in operation)
    if body:
        check_content(operation["requestBody"]["content"], body)
    names = [p["name"] for p in map(follow, operation.get("parameters", [])) if p["in"] == "query"]
    query = "&".join(f"{name}={PARAMETERS[name]}" for name in names)

    def call(stream, token="root", query=query, **headers):
        headers |= {"Content-Type": "application/json", "Authorization": f"Bearer {token}"}
        connection = http.client.HTTPConnection("127.0.0.1", daemon.http_port, timeout=PATIENCE)
        with closing(connection):
            target = f"{path.format(name=stream, pattern=stream)}?{query}"
            connection.request(method.upper(), target, body and json.dumps(body), headers)
            response = connection.getresponse()
            assert str(response.status) in operation["responses"]
            described = follow(operation["responses"][str(response.status)])
            assert all(name in response.headers for name in described.get("headers", {}))
            if "content" in described:
                assert response.headers.get_content_type() in described["content"]
            if "application/json" in described.get("content", {}):
                check_content(described["content"], json.loads(response.read()))
            return response

    (tmp_path / "tokens").write_text("admin root\nread other other\n")
    with Daemon("--no-store", "--token-file", tmp_path / "tokens") as daemon:
        with daemon.connect() as wire:
            wire.must("auth", token="root")
            wire.must("create", stream="empty")
            wire.must("create", stream="s", config={"dt": 0.5})
            wire.must("push", stream="s", **HEALTHY)
            wire.must("pin", stream="s")
            wire.must("push", stream="s", **FAULTY)
        response = call("s")
        assert response.status == 200
        assert ("ETag" in response.headers) == ("304" in operation["responses"])
        if tag := response.headers["ETag"]:
            assert call("s", **{"If-None-Match": tag}).status == 304
        if "reference" in names:
            assert call("s", query=query.replace("reference=false", "reference=true")).status == 200
        assert call("s", token="wrong").status == (200 if operation.get("security") == [] else 401)
        if "{" in path:
            assert call("s", token="other").status == 403
            assert call("a%20b").status == 400
            assert call("absent").status == (404 if "404" in operation["responses"] else 200)
            call("empty")
            parameters = operation.get("parameters", []) + OPENAPI["paths"][path]["parameters"]
            named = next(p for p in map(follow, parameters) if p["in"] == "path")
            takes_pattern = named["schema"]["$ref"].endswith("/pattern")
            if body:
                body.pop("alarm", None)  # An id belongs to one stream.
            assert call("*").status == (200 if takes_pattern else 400)


@pytest.mark.parametrize(("method", "path"), INFLUX_ROUTES)
def test_each_route_of_influx_answers_as_documented(daemon, method, path):
    operation = OPENAPI["paths"][path][method]
    daemon.ask("create", stream="s", config={"states": ["a"]})
    values = {"bucket": "s", "db": "s", "p": "any", "precision": "s"}
    values |= {"q": "CREATE+DATABASE+s", "verbose": "true"}
    names = [parameter["name"] for parameter in map(follow, operation.get("parameters", []))]
    target = path + "?" + "&".join(f"{name}={values[name]}" for name in names)
    writes = "write" in path
    status, _, answer = daemon.http(method.upper(), target, b"m a=1 5" if writes else None)
    assert status == (204 if writes else 200)
    described = follow(operation["responses"][str(status)])
    assert bool(answer) == ("content" in described)
    if answer:
        check_content(described["content"], json.loads(answer))
    if writes:
        for unit in OPENAPI["components"]["schemas"]["InfluxPrecision"]["enum"]:
            assert daemon.http("POST", f"{target}&precision={unit}", b"m a=1 5")[0] == 204
    if "default" in operation["responses"]:
        faulty = (target, b"m a=") if writes else (path + "?q=SHOW+DATABASES", None)
        status, _, refusal = daemon.http(method.upper(), *faulty)
        content = follow(operation["responses"]["default"])["content"]
        required = follow(content["application/json"]["schema"])["required"]
        assert (status, sorted(json.loads(refusal))) == (400 if writes else 404, required)


@pytest.mark.parametrize("path", [path for path in INFLUX_PATHS if "write" in path])
def test_a_split_write_answers_as_documented(daemon, path):
    operation = OPENAPI["paths"][path]["post"]
    key = operation["parameters"][0]["name"]

    def write(name, lines):
        status, _, answer = daemon.http("POST", f"{path}?{key}={name}&precision=ms", lines)
        if answer:
            check_content(operation["responses"]["default"]["content"], json.loads(answer))
        return status, json.loads(answer or "{}")

    daemon.ask("template", pattern="pump.0*", config=CHANNELS)
    fleet = pumps(0, count=2, rows=8)
    assert write("pump.{id}", lines_of(fleet, 0, 4)) == (204, {})
    status, answer = write("pump.{id}", lines_of(fleet, 4, 8) + b"m a=1\n" * 101 + b"m,id=9 a=1")
    assert (status, [each["points"] for each in answer["stored"]]) == (400, [4, 4])
    assert answer["refused"][0]["line"] == 9
    assert answer["refused"][-1] == {"stream": "pump.9", "points": 1, "code": "unknown_stream"}
    status, answer = write("fan.{id}", lines_of(fleet, 0, 1))
    assert (status, answer["stored"]) == (404, [])


def test_the_status_of_a_grid_that_takes_line_protocol(daemon):
    daemon.ask("create", stream="s", config={"states": ["a"], "dt": 1, "resample": True})
    daemon.http("POST", "/write?db=s", b'm a="heat",b=1 5')
    status = check(daemon.ask("status", stream="s"), "status_reply")["status"]
    assert status.keys() >= {"unmatched", "last_ignored", "unusable_values", "last_unusable"}


def test_no_method_is_undocumented(daemon):
    for path, item in OPENAPI["paths"].items():
        if path.startswith("/v1"):
            status, headers, _ = daemon.http("TRACE", path.format(name="s", pattern="s*"))
            assert status == 405
            assert set(headers["Allow"].lower().split(", ")) == item.keys() & METHODS
