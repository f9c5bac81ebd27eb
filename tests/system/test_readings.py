"""Each reading counts once, in the right channel, or else shows in a count of `status`."""

import json
from urllib.parse import urlencode

import numpy as np
import pytest
from support import Daemon, code_of, dmdc

START = 1_772_366_400
PLAIN = {"states": ["x"], "inputs": ["u"]}
GRID = PLAIN | {"dt": 1, "resample": True}
V2 = "/api/v2/write?bucket=s&precision=s"
V3 = "/api/v3/write_lp?db=s"


def tank(rows, seed=1):
    """The channels of x[j+1] = 0.5 x[j] + 2 u[j]."""
    u = np.random.default_rng(seed).standard_normal(rows)
    x = np.zeros(rows)
    for j in range(rows - 1):
        x[j + 1] = 0.5 * x[j] + 2 * u[j]
    return {"x": x.tolist(), "u": u.tolist()}


def tank_lines(rows, seed=1, start=START, per_second=1):
    pairs = enumerate(zip(*tank(rows, seed).values(), strict=True))
    return [f"m x={x},u={u} {(start + j) * per_second}" for j, (x, u) in pairs]


def create(daemon, config):
    assert daemon.ask("create", stream="s", config=config)["ok"]


def write(daemon, lines, path=V2):
    body = "\n".join(lines).encode()
    status, _, answer = daemon.http("POST", path, body, {"Content-Type": "text/plain"})
    return status, answer.decode()


def batches(lines, size):
    return [lines[first : first + size] for first in range(0, len(lines), size)]


def send(daemon, *writes, path=V2):
    for lines in writes:
        assert write(daemon, lines, path) == (204, "")


def status_of(daemon):
    return daemon.ask("status", stream="s")["status"]


def assert_counts(daemon, **expected):
    status = status_of(daemon)
    assert {key: status.get(key) for key in expected} == expected


def assert_is_the_tank(daemon):
    model = daemon.model("s", include=["full"])
    np.testing.assert_allclose([model["A"], model["B"]], [[[0.5]], [[2]]], rtol=1e-6)
    assert model["dt"] == pytest.approx(1)


@pytest.mark.parametrize("record", [None, 0])
@pytest.mark.parametrize(("first", "again"), [(5000, 5000), (1000, 333), (70, 5000), (5000, 70)])
def test_a_resend_longer_than_the_record_counts_once(daemon, record, first, again):
    create(daemon, PLAIN | {"record": record})
    lines = tank_lines(5100)
    send(daemon, *batches(lines[:5000], first), *batches(lines[:5000], again), lines[5000:])
    assert_counts(daemon, snapshots=5100, pairs=5099, duplicates=5000, gaps=0)
    assert_is_the_tank(daemon)


@pytest.mark.parametrize("record", [None, 0])
def test_a_resend_may_be_old_or_go_on_into_new_lines(daemon, record):
    create(daemon, PLAIN | {"record": record})
    lines = tank_lines(9000)
    send(daemon, *batches(lines[:8000], 1000), lines[10:11], lines[500:600], lines[3000:])
    assert_counts(daemon, snapshots=9000, pairs=8999, duplicates=5101, gaps=0)
    assert_is_the_tank(daemon)


@pytest.mark.parametrize("end", [Daemon.stop, Daemon.kill])
def test_a_resend_is_known_after_a_restart(daemon, end):
    create(daemon, PLAIN)
    lines = tank_lines(5000)
    for resends in range(3):
        send(daemon, *batches(lines, 1000 + 300 * resends))
        end(daemon)
        daemon.start()
        assert_counts(daemon, snapshots=5000, duplicates=5000 * resends, gaps=0)
    assert_is_the_tank(daemon)


@pytest.mark.parametrize("record", [None, 0])
def test_older_batches_that_come_after_newer_ones_are_no_resend(daemon, record):
    create(daemon, PLAIN | {"record": record})
    newest_first = batches(tank_lines(5000), 1000)[::-1]
    send(daemon, *newest_first)
    assert_counts(daemon, snapshots=5000, duplicates=0, gaps=4)
    send(daemon, *newest_first)
    assert_counts(daemon, snapshots=5000, duplicates=5000, gaps=4)
    assert_is_the_tank(daemon)


def test_a_batch_that_fills_a_hole_is_no_resend(daemon):
    create(daemon, PLAIN | {"record": 0})
    first, second, third = batches(tank_lines(3000), 1000)
    send(daemon, first, third, second)
    assert_counts(daemon, snapshots=3000, duplicates=0)
    send(daemon, first + second + third)
    assert_counts(daemon, snapshots=3000, duplicates=3000)


@pytest.mark.parametrize(("record", "back", "size"), [(None, 3600, 10), (0, 600, 1)])
def test_short_writes_show_a_clock_that_was_set_back_within_a_tenth_of_that(
    daemon, record, back, size
):
    create(daemon, PLAIN | {"record": record})
    send(daemon, *batches(tank_lines(5000), 1000))
    send(daemon, *batches(tank_lines(back // 5 + 100, seed=2, start=START + 5000 - back), size))
    status = status_of(daemon)
    assert status["snapshots"] + status["duplicates"] == 5100 + back // 5
    assert status["duplicates"] <= back / 10
    assert_is_the_tank(daemon)


@pytest.mark.parametrize(
    ("record", "back", "size"), [(None, 600, 1), (None, 3600, 1000), (0, 3600, 1000)]
)
def test_a_clock_that_was_set_back_loses_nothing(daemon, record, back, size):
    create(daemon, PLAIN | {"record": record})
    send(daemon, *batches(tank_lines(5000), 1000))
    later = tank_lines(4000, seed=2, start=START + 5000 - back)
    send(daemon, *batches(later[: 100 * size], size), later[100 * size :])
    assert_counts(daemon, snapshots=9000, duplicates=0, gaps=1)
    send(daemon, later)
    assert_counts(daemon, snapshots=9000, duplicates=4000, gaps=1)
    assert_is_the_tank(daemon)


def one_after_another(order, rows=12_000):
    channels = tank(rows)
    return [(name, value, START + j) for name in order for j, value in enumerate(channels[name])]


def as_lines(readings):
    return [f"m {name}={value} {t}" for name, value, t in readings]


@pytest.mark.parametrize("hold", [[], ["u"]], ids=["read", "held"])
@pytest.mark.parametrize("order", ["xu", "ux"])
def test_channels_sent_one_after_the_other_are_counted_and_named(daemon, order, hold):
    create(daemon, GRID | {"hold": hold})
    readings = one_after_another(order)
    send(daemon, *batches(as_lines(readings), 5000))
    status = status_of(daemon)
    unused = status["late"] + status["wild"] + status["unmatched"]
    # A held input that comes last is late throughout, and only the states' readings make snapshots.
    used = status["snapshots"] * (1 if (order, hold) == ("xu", ["u"]) else 2)
    assert status["readings"] == len(readings)
    # The few others wait at the grid's end.
    assert 0 <= len(readings) - unused - used <= 25
    assert daemon.metric('stream_late_total{stream="s"}') == status["late"] > 0
    model = daemon.model("s")
    (message,) = [w["message"] for w in model["warnings"] if w["code"] == "uneven_steps"]
    assert message.startswith(f"{unused} of the {len(readings)} readings made no snapshot")
    assert f'"{order[1]}" came long after' in message
    assert "one after the other" in message
    assert model["verdict"] == "doubtful"

    # Both cures: the order of time, and a single write.
    for writes in (
        batches(as_lines(sorted(readings, key=lambda reading: reading[2])), 5000),
        [as_lines(readings)],
    ):
        daemon.ask("reset", stream="s")
        send(daemon, *writes)
        assert_counts(daemon, snapshots=11_999, late=0, wild=0, unmatched=0)
        assert_is_the_tank(daemon)


def test_a_stream_without_a_model_says_that_its_channels_came_one_after_the_other(daemon):
    create(daemon, GRID | {"lateness": 0, "max_age": 1})
    for name, end in (("x", 1000), ("u", 900)):
        send(daemon, [f"m {name}={j % 7} {START + j}" for j in range(end)])
    error = daemon.ask("model", stream="s")["error"]
    assert error["code"] == "not_ready"
    assert "one after the other" in error["message"]


@pytest.mark.parametrize("hold", [[], ["--hold", "u"]], ids=["read", "held"])
@pytest.mark.parametrize("order", ["xu", "ux"])
def test_feed_sends_such_a_table_in_order_of_time(daemon, tmp_path, order, hold):
    rows = [f"{name},{value},{t}" for name, value, t in one_after_another(order)]
    (tmp_path / "long.csv").write_text("\n".join(["name,value,time", *rows]))
    columns = ["--long", "name,value", "--time", "time", "--states", "x", "--inputs", "u"]
    flags = [*columns, *hold, "--resample", "--dt", 1, "--server", daemon.address]
    dmdc("feed", tmp_path / "long.csv", "--stream", "s", *flags)
    assert_counts(daemon, readings=24_000, snapshots=11_999, late=0, wild=0, unmatched=0)
    assert_is_the_tank(daemon)


def test_a_channel_that_lags_shows_in_a_metric(daemon):
    create(daemon, GRID | {"lateness": 5})
    send(daemon, tank_lines(100))
    assert daemon.metric('stream_late_total{stream="s"}') == 0
    send(daemon, [f"m x=1 {START + j}" for j in range(100, 200)])
    send(daemon, [f"m u=1 {START + j}" for j in range(100, 130)])
    assert daemon.metric('stream_late_total{stream="s"}') == status_of(daemon)["late"] == 30


@pytest.mark.parametrize("config", [PLAIN, GRID], ids=["rows", "grid"])
@pytest.mark.parametrize(
    ("value", "fault"),
    [
        ('"heat"', '"heat" is not a number'),
        ('"21.5 C"', '"21.5 C" is not a number'),
        ("1.8e308", '"1.8e308" is too large'),
        ("-1e200", '"-1e200" is too large'),
    ],
)
def test_an_unusable_value_is_one_missing_reading(daemon, config, value, fault):
    create(daemon, config)
    lines = tank_lines(1000)
    lines[500] = f"m x={value},{lines[500].partition(',')[2]}"
    send(daemon, lines)
    daemon.kill()
    daemon.start()
    assert_counts(
        daemon,
        snapshots=998 if config is GRID else 999,
        missing=1,
        unusable_values=1,
        last_unusable=f'in field "x", {fault}',
    )
    assert daemon.metric('stream_unusable_values_total{stream="s"}') == 1
    assert_is_the_tank(daemon)


def test_a_word_for_no_value_and_a_field_of_no_channel_are_not_unusable(daemon):
    create(daemon, PLAIN)
    send(daemon, ['m x="unavailable",u=1 1', 'm x=1,u=1,mode="heat",big=1.8e308 2'])
    assert_counts(daemon, snapshots=1, missing=1, ignored_fields=2, unusable_values=None)


@pytest.mark.parametrize(
    ("precision", "per_second"), [("s", 10**3), ("ms", 10**6), ("us", 10**9), ("h", 1)]
)
def test_stamps_in_a_finer_unit_than_precision_are_refused(daemon, precision, per_second):
    create(daemon, PLAIN)
    lines = tank_lines(30, per_second=per_second)
    status, answer = write(daemon, lines, f"/api/v2/write?bucket=s&precision={precision}")
    assert status == 400
    assert json.loads(answer)["message"].startswith(f"line 1: the stamp {START * per_second} ")
    assert "set precision" in answer
    assert_counts(daemon, snapshots=0)


def test_the_last_second_that_fits_in_nanoseconds_is_taken(daemon):
    create(daemon, PLAIN)
    last = 2**63 // 10**9
    for stamp, status in ((-last - 1, 400), (-last, 204), (last, 204), (last + 1, 400)):
        assert write(daemon, [f"m x=1,u=1 {stamp}"])[0] == status


def test_the_v3_route_takes_a_unit_by_name_or_by_the_size_of_each_stamp(daemon):
    create(daemon, PLAIN)
    units = {"second": 1, "millisecond": 10**3, "microsecond": 10**6, "nanosecond": 10**9}
    written = [tank_lines(40, per_second=per_second) for per_second in units.values()]
    send(daemon, [written[j % 4][j] for j in range(40)], path=V3)
    for name, lines in zip(units, written, strict=True):
        send(daemon, lines, path=f"{V3}&precision={name}")
        send(daemon, lines, path=f"{V3}&precision=auto")
    assert_counts(daemon, snapshots=40, duplicates=320, gaps=0)
    assert_is_the_tank(daemon)

    daemon.ask("reset", stream="s")
    stamps = [5 * 10**power - less for power in (9, 12, 15) for less in (1, 0)]
    for stamp in stamps:
        send(daemon, [f"m x={stamp},u=0 {stamp}"], path=V3)
    times = daemon.ask("record", stream="s")["t"]
    np.testing.assert_allclose(times, [5e9, 5e6] * 3, rtol=1e-9)


def test_a_few_readings_cannot_make_millions_of_snapshots(daemon):
    create(daemon, GRID | {"max_age": 10_000})
    stamps = [START + 9000 * j for j in range(120)]
    status, answer = write(daemon, [f"m x=1,u=1 {t}" for t in stamps])
    assert status == 413
    assert "would make 1071000 snapshots, and the limit is 1000000" in answer
    reply = daemon.ask("push", stream="s", x=[[1]] * 120, u=[[1]] * 120, t=stamps)
    assert code_of(reply) == "too_large"
    # Each of these 2,000 readings is allowed a thousand.
    many = [f"m x=1,u=1 {START + 9000 * j}" for j in range(1000)]
    assert "the limit is 2000000" in write(daemon, many)[1]
    assert_counts(daemon, snapshots=0)
    # A pause makes no snapshots, however long it is.
    send(daemon, tank_lines(30) + tank_lines(30, start=START + 10**7))
    assert_counts(daemon, readings=120, gaps=1)


def test_a_write_of_lines_needs_24_times_its_length_in_the_buffers():
    with Daemon("--no-store", "--max-buffered", 24_000_000) as daemon:
        create(daemon, PLAIN)
        assert write(daemon, ["m x=1,u=1 1".ljust(1_100_000, "\n")])[0] in (413, 503)
        send(daemon, ["m x=1,u=1 2".ljust(900_000, "\n")])
        assert_counts(daemon, snapshots=1)


def test_thousands_of_tagged_channels_each_get_their_own_values(daemon):
    places = [(room, rack) for room in range(60) for rack in range(50)]
    names = [f"temp,room=r{room},rack=k{rack}" for room, rack in places]
    names += ["probe.temp,room=attic", "temp,rack=k0,site=far"]
    create(daemon, {"states": names, "max_rank": 4})
    series = [f"air,rack=k{rack},host=h,room=r{room}" for room, rack in places]
    series += ["probe,room=attic", "air,site=far,rack=k0"]
    strangers = ["air,room=attic", "air,room=r0", "air,room=r0,rack=k50", "air,room=k0,rack=r0"]
    random = np.random.default_rng(1)
    x = random.integers(1, 10**6, (3, len(names)))
    lines = [
        f"{name} temp={value} {START + j}"
        for j, row in enumerate(x)
        for name, value in zip(series + strangers, [*row, 0, 0, 0, 0], strict=True)
    ]
    lines.append(f'{series[1234]} temp="hot" {START + 3}')
    send(daemon, random.permutation(lines))
    assert_counts(daemon, snapshots=3, missing=1, ignored_fields=12, unusable_values=1)
    record = daemon.ask("record", stream="s", states=names)
    np.testing.assert_allclose(record["x"][:3], x, rtol=1e-6)


NAMES = ["Water level", "climate.temp,room=lab", "a+b", "climate.temp,room=hall,floor=2"]


@pytest.mark.parametrize(
    ("query", "chosen"),
    [
        ("states=Water+level", [0]),
        ("states=climate.temp%2Croom=lab", [1]),
        ("states=climate.temp,room=lab,a+b", [1, 2]),
        ("states=2,climate.temp,room=hall,floor=2,0", [2, 3, 0]),
        (urlencode({"states": ",".join(reversed(NAMES))}), [3, 2, 1, 0]),
    ],
)
def test_a_url_can_choose_a_state_of_any_name(daemon, query, chosen):
    create(daemon, {"states": NAMES})
    x = np.random.default_rng(1).standard_normal((20, len(NAMES)))
    daemon.ask("push", stream="s", x=x)
    status, _, body = daemon.http("GET", f"/v1/streams/s/record?{query}")
    assert status == 200, body
    assert json.loads(body)["states"] == [NAMES[i] for i in chosen]
    np.testing.assert_allclose(json.loads(body)["x"], x[:, chosen])
    assert daemon.http("GET", f"/v1/streams/s/record?{query},room=attic")[0] == 400


def test_hold_takes_a_name_that_a_flag_has_cut_at_its_commas(daemon):
    create(daemon, GRID | {"inputs": NAMES})
    held = [NAMES[1], NAMES[2], NAMES[3]]
    reply = daemon.ask("configure", stream="s", config={"hold": ",".join(held).split(",")})
    assert reply["config"]["hold"] == held
    refused = daemon.ask("configure", stream="s", config={"hold": ["climate.temp", "room=attic"]})
    assert code_of(refused) == "bad_request"


@pytest.mark.parametrize(
    ("level", "informs"), [("WARN", False), ("warning", False), ("Warning", False), ("INFO", True)]
)
def test_the_log_level_may_be_spelt_as_other_programs_do(level, informs):
    with Daemon("--no-store", "--log-level", level) as daemon:
        assert daemon.stop() == 0
        assert ("info" in daemon.log().lower()) == informs


def test_without_a_grid_channels_sent_one_after_the_other_are_missing_and_named(daemon):
    create(daemon, PLAIN)
    send(daemon, *batches(as_lines(one_after_another("xu", 3000)), 1000))
    assert_counts(daemon, snapshots=0, missing=6000)
    assert "one after the other" in daemon.ask("model", stream="s")["error"]["message"]
