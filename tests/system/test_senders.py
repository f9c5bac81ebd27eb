"""The first calls of programs that write to InfluxDB, replayed as their sources make them."""

import base64
import gzip
import http.client
import json
from contextlib import closing

import numpy as np
import pytest
from support import PATIENCE, TWO_CLOCKS, Daemon, assert_is_that_lag, lag_on_two_clocks

TOKEN = "writer-0123456789abcdef"
START = 1_772_366_400
TANK = {"states": ["level"], "inputs": ["flow"]}
# The level and the flow of a tank with x[j+1] = 0.5 x[j] + 2 u[j].
ROWS = [(0, 1), (2, 0), (1, 2), (4.5, 0), (2.25, 1), (3.125, 0)]
TEXT = {"Content-Type": "text/plain; charset=utf-8"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


class Sender:
    """One connection, which stays open from call to call. `token` is empty if none is needed."""

    def __init__(self, daemon, token):
        self.connection = http.client.HTTPConnection(
            "127.0.0.1", daemon.http_port, timeout=PATIENCE
        )
        self.token = token
        self.wire = daemon.connect()
        self.wire.must("auth", token=TOKEN)

    def close(self):
        self.connection.close()
        self.wire.close()

    def call(self, method, path, body=None, headers=None):
        self.connection.request(method, path, body, headers or {})
        response = self.connection.getresponse()
        answer = response.read()
        return response.status, json.loads(answer) if answer else None

    def as_telegraf(self, path, text, headers):
        packed = gzip.compress(text.encode())
        chunks = iter([packed[:10], packed[10:]])
        return self.call("POST", path, chunks, TEXT | {"Content-Encoding": "gzip"} | headers)

    def create(self, config=TANK, stream="tank"):
        self.wire.must("create", stream=stream, config=config)

    def status(self, stream="tank"):
        return self.wire.must("status", stream=stream)["status"]

    def model(self, stream="tank"):
        return self.wire.must("model", stream=stream, fresh=True, include=["full"])["model"]

    def assert_has_the_tank(self):
        model = self.model()
        np.testing.assert_allclose([model["A"], model["B"]], [[[0.5]], [[2]]])
        assert model["pairs"] == len(ROWS) - 1
        return model


@pytest.fixture(params=["", TOKEN], ids=["open", "tokens"])
def sender(request, stack, tmp_path):
    (tmp_path / "tokens").write_text(f"write {TOKEN}\n")
    flags = ["--token-file", tmp_path / "tokens"] if request.param else []
    daemon = stack.enter_context(Daemon("--no-store", *flags))
    return stack.enter_context(closing(Sender(daemon, request.param)))


def basic(user, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


def tank_lines(integer="i"):
    return "".join(
        f"tank,host=pi flow={flow}{integer},level={level} {(START + 10 * j) * 10**9}\n"
        for j, (level, flow) in enumerate(ROWS)
    )


def test_telegraf_v1_creates_its_database_and_is_told_when_there_is_no_stream(sender):
    login = basic("telegraf", sender.token) if sender.token else {}
    created = sender.call("POST", "/query", "q=CREATE+DATABASE+%22tank%22", FORM | login)
    assert created == (200, {"results": [{"statement_id": 0}]})
    assert sender.wire.must("list")["streams"] == []
    status, answer = sender.as_telegraf("/write?db=tank", tank_lines(), login)
    assert status == 404
    assert answer["error"].startswith('database not found: there is no stream "tank"')
    sender.create()
    assert sender.as_telegraf("/write?db=tank", tank_lines(), login) == (204, None)
    assert sender.assert_has_the_tank()["dt"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("path", "scheme", "integer", "key"),
    [
        ("/api/v2/write?bucket=tank&org=", "Token", "i", "message"),
        ("/api/v3/write_lp?db=tank&no_sync=false", "Bearer", "u", "error"),
    ],
    ids=["v2", "v3"],
)
def test_telegraf_v2_and_v3(sender, path, scheme, integer, key):
    login = {"Authorization": f"{scheme} {sender.token}"}
    status, answer = sender.as_telegraf(path, tank_lines(integer), login)
    assert status == 404
    assert answer[key].startswith("database not found")
    sender.create()
    wrong = sender.as_telegraf(path, "", {"Authorization": f"{scheme} wrong"})
    assert wrong[0] == (401 if sender.token else 204)
    sender.connection.close()
    assert sender.as_telegraf(path, tank_lines(integer), login) == (204, None)
    assert sender.assert_has_the_tank()["dt"] == pytest.approx(10)


def test_influxdb3_python(sender):
    sender.create()
    path = "/api/v3/write_lp?org=default&db=tank&precision=nanosecond"
    login = {"Authorization": f"Token {sender.token}"}
    assert sender.call("POST", path, tank_lines().rstrip(), TEXT | login) == (204, None)
    assert sender.assert_has_the_tank()["dt"] == pytest.approx(10)


@pytest.mark.parametrize("version", [1, 2])
def test_the_arduino_client_validates_its_connection_and_sends_no_stamps(sender, version):
    if version == 1:
        login = f"u=esp&p={sender.token}"
        check, path, headers = f"/ping?verbose=true&{login}", f"/write?db=tank&{login}", {}
    else:
        check, path = "/health", "/api/v2/write?org=home&bucket=tank"
        headers = {"Authorization": f"Token {sender.token}"}
    release = sender.wire.must("ping")["server_version"]
    healthy = {"name": "dmdcd", "status": "pass", "version": release}
    assert sender.call("GET", check) == (200, healthy)
    sender.create()
    for level, flow in ROWS:
        point = f"tank,device=ESP32 level={level},flow={flow}i\n"
        assert sender.call("POST", path, point, TEXT | headers) == (204, None)
    expected = {"snapshots": len(ROWS), "missing": 0, "duplicates": 0}
    assert sender.status().items() >= expected.items()


def test_home_assistant_v1_is_told_of_a_missing_stream(sender):
    headers = {"Content-Type": "application/octet-stream"} | basic("root", sender.token or "root")
    status, answer = sender.call("POST", "/write?db=home_assistant", "\n", headers)
    assert status == 404
    assert answer["error"].startswith("database not found")
    sender.create(stream="home_assistant")
    assert sender.call("POST", "/write?db=home_assistant", "\n", headers) == (204, None)
    assert sender.status("home_assistant")["snapshots"] == 0


def test_home_assistant_v2_never_gets_the_400_that_it_takes_for_success(sender):
    def write(bucket, body=""):
        path = f"/api/v2/write?org=home&bucket={bucket}&precision=ns"
        headers = TEXT | {"Authorization": f"Token {sender.token or 'any'}"}
        return sender.call("POST", path, body.encode(), headers)

    for bucket in ("Home+Assistant", "room"):
        status, answer = write(bucket)
        assert (status, answer["code"]) == (404, "not found")
        assert answer["message"].startswith("database not found")
    sender.create({}, "unnamed")
    status, answer = write("unnamed")
    assert (status, answer["code"]) == (422, "unprocessable entity")
    assert write("unnamed", "m a=1")[0] == 400

    temperature, heater = "value,entity_id=room_temp", "value,entity_id=heater"
    channels = {"states": [temperature], "inputs": [heater], "hold": [heater]}
    sender.create(TWO_CLOCKS | channels, "room")
    assert write("room") == (204, None)
    lines = [
        f"°C,domain=sensor,entity_id=room_temp value={value} {round(t * 1000) * 10**6}"
        if name == "T"
        else f'switch.heater,domain=switch,entity_id=heater state="{"on" if value else "off"}",'
        f"value={value} {round(t * 1000) * 10**6}"
        for t, name, value in lag_on_two_clocks()
    ]
    for first in range(0, len(lines), 5):
        assert write("room", "\n".join(lines[first : first + 5])) == (204, None)
    assert_is_that_lag(sender.model("room"))
    expected = {"readings": len(lines), "late": 0, "wild": 0, "unmatched": 0}
    assert sender.status("room").items() >= expected.items()


def test_only_create_database_is_a_query_and_it_needs_a_token(sender):
    login = f"u=me&p={sender.token}"
    assert sender.call("GET", f"/query?q=create%20database%20x&{login}")[0] == 200
    for query in ("q=SHOW+DATABASES", "q=DROP+DATABASE+x", ""):
        for status, answer in (
            sender.call("GET", f"/query?{query}&{login}"),
            sender.call("POST", f"/query?{login}", query, FORM),
        ):
            assert status == 404
            assert "only takes writes" in answer["error"]
    assert sender.call("GET", "/query?q=CREATE+DATABASE+x")[0] == (401 if sender.token else 200)


def test_any_role_may_create_a_database(tmp_path):
    (tmp_path / "tokens").write_text("read reader\n")
    with Daemon("--no-store", "--token-file", tmp_path / "tokens") as daemon:
        assert daemon.http("GET", "/query?q=CREATE+DATABASE+x&p=reader")[0] == 200


def test_an_unknown_path_is_not_found_whatever_its_body(sender):
    status, answer = sender.call("POST", "/api/v2/query?org=home", "buckets()", TEXT)
    assert (status, answer["error"]["code"]) == (404, "unknown_op")
