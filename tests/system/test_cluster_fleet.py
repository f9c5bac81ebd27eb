"""A fleet on three daemons, of which each in turn is killed."""

import json

from cluster import ask_any, join, persist
from pumps import BAD, CHANNELS, lines_of, marked, pumps
from support import Daemon, wait_for

ROUTE = "/api/v2/write?bucket=pump.{id}&precision=ms"


def write_until_stored(daemon, lines):
    """Returns the statuses that came first."""
    statuses = []

    def attempt():
        status, _, body = daemon.http("POST", ROUTE, lines)
        if status != 204:
            statuses.append(status)
            reply = json.loads(body)
            points = [each["points"] for each in reply["stored"] + reply["refused"]]
            assert sum(points) == lines.count(b"\n")
        return status == 204

    wait_for(attempt)
    return statuses


def whole_fleet(daemon):
    """No reply on the way may lack a stream."""

    def attempt():
        reply = ask_any(lambda: [("127.0.0.1", daemon.port)], "fleet", pattern="pump.*")
        assert reply is None or reply["total"] == 50
        return reply and reply["pending"] == 0 and reply

    return wait_for(attempt)


def test_the_same_pumps_are_marked_through_failovers(stack, nats):
    daemons = join(stack, [nats], 3)
    config = {**CHANNELS, "watch": 1000}
    persist(daemons[0], "template", pattern="pump.*", config=config)
    fleet = pumps(100)
    parts = [lines_of(fleet, first, first + 1000) for first in range(0, 4000, 1000)]
    for daemon, part in zip(daemons, parts, strict=False):
        write_until_stored(daemon, part)
    daemons[0].kill()
    assert set(write_until_stored(daemons[1], parts[3])) <= {503}
    before = whole_fleet(daemons[2])
    daemons[1].kill()
    after = whole_fleet(daemons[2])
    with Daemon("--no-store") as single:
        single.ask("template", pattern="pump.*", config=config)
        write_until_stored(single, b"".join(parts))
        expected = marked(whole_fleet(single))
    assert marked(before) == marked(after) == expected >= set(BAD)
    assert {row["pairs"] for row in after["streams"]} == {3999}
    persist(daemons[2], "push", stream="pump.new", x=[1, 2], u=[3])
    assert persist(daemons[2], "status", stream="pump.new")["status"]["config"]["watch"] == 1000


def test_a_template_applies_at_once_at_every_daemon(stack, nats):
    one, other = join(stack, [nats], 2)
    for dt in range(1, 17):
        persist(one, "template", pattern="p.*", config={"dt": dt})
        persist(other, "push", stream=f"p.{dt}", x=[1], seq=0)
        assert persist(one, "status", stream=f"p.{dt}")["status"]["config"]["dt"] == dt
    assert len(persist(other, "configure", pattern="p.*", config={"dt": 1})["changed"]) == 16
    persist(other, "template", pattern="p.*", config=None)
    assert persist(one, "templates")["templates"] == []
