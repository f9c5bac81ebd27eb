"""InfluxDB's line protocol, by hand and from InfluxDB's own client."""

import base64
import gzip
import importlib.util
import json

import numpy as np
import pytest
from support import TWO_CLOCKS, A, B, Daemon, assert_is_that_lag, lag_on_two_clocks, plant_s

NAMES = {"states": ["a", "tank.b c", "v,id=x 1,site=n"], "inputs": ["q"]}
V2 = "/api/v2/write?org=any&bucket=s"


def write(daemon, body, path=V2, **headers):
    headers = {"Content-Type": "text/plain; charset=utf-8"} | {
        key.replace("_", "-"): value for key, value in headers.items()
    }
    status, _, answer = daemon.http(
        "POST", path, body.encode() if isinstance(body, str) else body, headers
    )
    return status, json.loads(answer) if answer else None


def status_of(daemon):
    return daemon.ask("status", stream="s")["status"]


def plant_lines(per_second, rows=30):
    """Each row of the plant as three series, among others that the stream does not take."""
    x, u = plant_s(rows)
    lines = ["# a comment", ""]
    for j in range(rows):
        t = (1_772_366_400 + 2 * j) * per_second
        lines += [
            f'tank a={x[j, 0]},b\\ c={x[j, 1]},note="x=1, \\"y\\" z",on=t,n=3i {t}\r',
            f"my\\ probe,site=n,id=x\\ 1 v={x[j, 2]} {t}",
            f"my\\ probe,site=n,id=x\\ 2 v=9u {t}",
            f'valve q="{u[j, 0]}" {t}',
        ]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("path", "per_second"),
    [
        (V2, 10**9),
        (V2 + "&precision=s", 1),
        (V2 + "/autogen&precision=us", 10**6),
        ("/write?db=s&rp=&precision=ms&consistency=any", 1000),
        ("/write?db=s&precision=u", 10**6),
    ],
)
def test_fields_with_one_stamp_make_a_snapshot(daemon, path, per_second):
    daemon.ask("create", stream="s", config=NAMES)
    body = gzip.compress(plant_lines(per_second).encode())
    for _ in range(2):
        assert write(daemon, body, path, Content_Encoding="gzip") == (204, None)
    daemon.kill()
    daemon.start()
    model = daemon.model("s", include=["full"])
    np.testing.assert_allclose(np.c_[model["A"], model["B"]], np.c_[A, B], atol=1e-9)
    assert (model["dt"], model["pairs"]) == (pytest.approx(2), 29)
    expected = {"duplicates": 30, "ignored_fields": 240, "last_ignored": "my probe.v"}
    assert status_of(daemon).items() >= expected.items()


def test_lines_without_stamps_take_the_time_of_arrival(daemon):
    daemon.ask("create", stream="s", config={"states": ["a"]})
    for value in (8, 4, 2):
        assert write(daemon, f"m a={value}")[0] == 204
    assert status_of(daemon)["snapshots"] == 3


def test_a_stream_that_matches_nothing_says_so(daemon):
    daemon.ask("create", stream="s", config={"states": ["Temp"]})
    assert write(daemon, "room temp=1 1\n")[0] == write(daemon, "")[0] == 204
    assert '"room.temp"' in daemon.ask("model", stream="s")["error"]["message"]


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("m", "line 2: measurement"),
        ("m a=", "line 2: field"),
        ("m other=1x", "holds no number"),
        ("m a=NaN", "holds no number"),
        ("m a=1.5i", "holds no number"),
        ('m other="open', "never closed"),
        ("m,k a=1", "tag"),
        ("m a=1 12.5", "stamp"),
        ("m a=1 99999999999999999999", "stamp"),
        ("m a=warm", "holds no number"),
        ("m a=-1u", "holds no number"),
        ("m,host=b a=2 5", "two series"),
    ],
)
def test_a_faulty_line_is_named_and_nothing_is_written(daemon, line, phrase):
    daemon.ask("create", stream="s", config={"states": ["a"]})
    status, answer = write(daemon, "m a=1 5\n" + line)
    assert (status, answer["code"]) == (400, "invalid")
    assert phrase in answer["message"]
    assert phrase in write(daemon, "m a=1 5\n" + line, "/write?db=s")[1]["error"]
    assert status_of(daemon)["snapshots"] == 0


def test_the_limits_hold_after_unpacking_and_statuses_are_influxs():
    with Daemon("--no-store", "--max-line", 200_000) as daemon:
        assert write(daemon, "m a=1")[1]["code"] == "not found"
        assert daemon.ask("list")["streams"] == []
        daemon.ask("create", stream="s", config={"states": ["a"]})
        for size, status in ((200_000, 204), (200_001, 413), (100_000_000, 413)):
            body = gzip.compress(b"m a=1".ljust(size, b"\n"))
            assert write(daemon, body, Content_Encoding="gzip")[0] == status
        assert write(daemon, gzip.compress(b"m a=1")[:-3], Content_Encoding="gzip")[0] == 400
        assert write(daemon, "m a=1", Content_Encoding="gzip")[0] == 400
        assert write(daemon, "m a=1", Content_Encoding="br")[0] == 415
        assert write(daemon, "m a=1", V2 + "&precision=days")[0] == 400
        assert write(daemon, "m a=1", "/api/v2/write")[0] == 400
        assert write(daemon, "m a=1", Origin="http://example.org")[0] == 403
        assert daemon.http("GET", V2)[0] == 405
        assert daemon.http("GET", "/ping")[0] == 204
        assert status_of(daemon)["snapshots"] == 1
        daemon.ask("create", stream="wide", config={"states": [f"a{i}" for i in range(2000)]})
        sparse = "\n".join(f"m a0=1 {t}" for t in range(5000))
        assert "set resample" in write(daemon, sparse, "/write?db=wide")[1]["error"]


def test_each_way_to_give_a_token_has_its_role(tmp_path):
    tokens = tmp_path / "tokens"
    tokens.write_text("write writer-0123456789abcdef\nread reader-0123456789abcdef\n")
    with Daemon("--no-store", "--token-file", tokens) as daemon:
        token = "writer-0123456789abcdef"
        daemon.http("PUT", "/v1/streams/s", {"states": ["a"]}, {"Authorization": f"Bearer {token}"})
        basic = "Basic " + base64.b64encode(f"me:{token}".encode()).decode()
        for header in (f"Token {token}", f"Bearer {token}", f"Token me:{token}", basic):
            assert write(daemon, "m a=1", Authorization=header)[0] == 204
        assert write(daemon, "m a=1", f"/write?db=s&u=me&p={token}")[0] == 204
        assert write(daemon, "m a=1")[1]["code"] == "unauthorized"
        assert write(daemon, "m a=1", Authorization="Token wrong")[0] == 401
        assert write(daemon, "m a=1", Authorization="Token reader-0123456789abcdef")[0] == 403


@pytest.mark.skipif(not importlib.util.find_spec("influxdb_client"), reason="needs influxdb-client")
@pytest.mark.parametrize("packed", [False, True])
def test_influxs_own_client_needs_only_the_url(daemon, packed):
    influx = importlib.import_module("influxdb_client")
    daemon.ask("create", stream="s", config=TWO_CLOCKS)
    points = [
        influx.Point("room, east")
        .tag("a b", "c=d")
        .field(name, value)
        .field("note", 'say "x"\\')
        .time(round(t * 1000), "ms")
        for t, name, value in lag_on_two_clocks()
    ]
    with influx.InfluxDBClient(daemon.url, "any", org="any", enable_gzip=packed) as client:
        assert client.ping()
        writer = client.write_api(influx.client.write_api.SYNCHRONOUS)
        for first in range(0, len(points), 100):
            writer.write("s", record=points[first : first + 100])
        with pytest.raises(influx.rest.ApiException) as refusal:
            writer.write("other", record=points[0])
    assert refusal.value.status == 404
    assert refusal.value.message.startswith("database not found: there is no stream")
    assert_is_that_lag(daemon.model("s", include=["full"]))
    assert status_of(daemon)["ignored_fields"] == len(points)
