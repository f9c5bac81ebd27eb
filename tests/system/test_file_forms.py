"""Text files in the forms that instruments write, and the flags that choose among their rows."""

import json
import re
import subprocess
from datetime import datetime, timedelta

import numpy as np
import pytest
from support import BIN, PATIENCE, dmdc

FIT = ["--offset", "--json", "--include", "full"]
Y_AND_U = ["--states", "y", "--inputs", "u"]
BY_NAME = ["--time", "t", *Y_AND_U]
START = datetime(2025, 6, 19, 9, 30)
GAIN = 1.7
STEPS = 8  # The time constant, in samples.


def lag(rows, gain=GAIN, steps=STEPS, hold=6):
    """y and u of a lag about an operating point, whose input changes every `hold` rows."""
    random = np.random.default_rng(rows)
    u = np.repeat(random.integers(10, 60, rows), hold)[:rows]
    y, pole = np.full(rows, 30.0), np.exp(-1 / steps)
    for j in range(rows - 1):
        y[j + 1] = pole * y[j] + (1 - pole) * (5 + gain * u[j])
    return (y + random.normal(0, 1e-4, rows)).round(5).tolist(), u.tolist()


def moments(rows, seconds, start=START):
    return [start + timedelta(seconds=j * seconds) for j in range(rows)]


def lines(rows, delimiter=","):
    """With decimal commas if the delimiter is the semicolon."""

    def cell(value):
        has_comma = delimiter == ";" and isinstance(value, float)
        return str(value).replace(".", ",") if has_comma else str(value)

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def table(columns, delimiter=","):
    return lines([columns, *zip(*columns.values(), strict=True)], delimiter)


def timed_lag(rows, seconds=2):
    y, u = lag(rows)
    return {"t": [j * seconds for j in range(rows)], "y": y, "u": u}


def fit(text, *flags, status=0):
    return dmdc("fit", "-", *flags, *FIT, input=text, encoding="utf-8", status=status)


def refusal(text, *flags):
    """The last message, which cannot be the one that merely lists the columns."""
    return fit(text, *flags, status=1).stderr.rpartition("dmdc: ")[2]


def fit_or_refusal(text, *flags):
    command = [BIN / "dmdc", "fit", "-", *map(str, flags), *FIT]
    done = subprocess.run(
        command, input=text, capture_output=True, encoding="utf-8", timeout=PATIENCE
    )
    assert done.returncode in (0, 1), done.stderr
    return done


def assert_lag(model, dt, pairs=None):
    [[a]], [[b]] = model["A"], model["B"]
    assert model["dt"] == pytest.approx(dt, rel=1e-4)
    assert (b / (1 - a), -1 / np.log(a)) == pytest.approx((GAIN, STEPS), rel=2e-3)
    assert pairs in (None, model["pairs"])


def assert_reads(text, *flags, **expected):
    """Returns what dmdc said of the file."""
    done = fit(text, *flags)
    assert_lag(json.loads(done.stdout), **expected)
    return done.stderr


# A column of times before each channel.

STAMPS = {
    "seconds": float,
    "iso": lambda t: (START + timedelta(seconds=t)).isoformat(),
    "dotted": lambda t: f"{START + timedelta(seconds=t):%d.%m.%Y %H:%M:%S}",
    "clock": lambda t: f"{START + timedelta(seconds=t):%H:%M:%S}",
}
OWN_TIMES = pytest.mark.parametrize(
    ("headings", "stamp", "delimiter"),
    [
        (["Oven Time", "Oven Value", "Gas Time", "Gas Value"], "iso", ","),
        (["Zeit", "Druck", "Zeit", "Ventil"], "dotted", ";"),
        (["t1 (s)", "level", "t2 (s)", "pump"], "seconds", "\t"),
        (["Timestamp A", "A", "Timestamp B", "B"], "clock", "|"),
    ],
    ids=["iso", "dotted", "seconds", "clock"],
)
FIRST_PAIR = ["--time", 1, "--states", 2, "--inputs", 4]


def side_by_side(headings, stamp, delimiter, *channels):
    """Each channel is its values, a second apart, and the seconds at which it is logged."""
    rows = [[] for _ in range(max(len(times) for _, times in channels))]
    for values, times in channels:
        for j, row in enumerate(rows):
            row += [STAMPS[stamp](times[j]), values[times[j]]] if j < len(times) else ["", ""]
    return lines([headings, *rows], delimiter)


@OWN_TIMES
def test_an_input_that_is_logged_faster_is_read_at_its_own_times(headings, stamp, delimiter):
    y, u = lag(600, steps=3 * STEPS)
    text = side_by_side(headings, stamp, delimiter, (y, range(0, 600, 3)), (u, range(600)))
    assert "grid" in assert_reads(text, *FIRST_PAIR, dt=3)


@OWN_TIMES
def test_an_input_that_is_logged_slower_is_read_at_its_own_times(headings, stamp, delimiter):
    y, u = lag(800, hold=30)
    text = side_by_side(headings, stamp, delimiter, (y, range(400)), (u, range(0, 800, 2)))
    assert "grid" in assert_reads(text, *FIRST_PAIR, dt=1)
    assert "stalled" not in fit(text, *FIRST_PAIR).stdout


@OWN_TIMES
@pytest.mark.parametrize(("y_from", "u_from"), [(0, 5), (13, 0)])
def test_channels_that_start_apart_have_no_dead_time(headings, stamp, delimiter, y_from, u_from):
    y, u = lag(200)
    channels = (y, range(y_from, y_from + 150)), (u, range(u_from, u_from + 150))
    assert_reads(side_by_side(headings, stamp, delimiter, *channels), *FIRST_PAIR, dt=1)


def test_own_times_with_a_held_input_and_a_channel_that_is_not_chosen():
    y, u = lag(300)
    headings = ["time u", "u", "time other", "other", "time y", "y"]
    channels = (u, range(0, 300, 6)), (y[::-1], range(0, 100, 5)), (y, range(300))
    text = side_by_side(headings, "iso", ",", *channels)
    assert_reads(text, "--time", "time y", *Y_AND_U, "--hold", "u", dt=1)


def test_own_times_that_agree_need_no_grid():
    y, u = lag(90)
    text = side_by_side(["Time", "y", "Time", "u"], "iso", ",", (y, range(90)), (u, range(90)))
    assert "grid" not in assert_reads(text, *FIRST_PAIR, dt=1, pairs=89)


# A second column of times.


def long_table(columns, delimiter=","):
    """A row for each reading of y and u, on which the other columns are repeated."""
    others = [name for name in columns if name not in ("y", "u")]
    rows = [
        [tag, columns[tag][j], *(columns[name][j] for name in others)]
        for j in range(len(columns["y"]))
        for tag in ("y", "u")
    ]
    return lines([["tag", "reading", *others], *rows], delimiter)


LAYOUTS = pytest.mark.parametrize(
    ("write", "layout"),
    [(table, []), (long_table, ["--long", "tag,reading"])],
    ids=["wide", "long"],
)


@LAYOUTS
@pytest.mark.parametrize(
    ("heading", "per_second", "dates", "delimiter"),
    [
        ("Stamp_ms", 1e6 / 86_400, "dotted", ";"),
        ("time", 1 / 60, "iso", ","),
        ("t", 10, "iso", "|"),
    ],
    ids=["millionths of a day", "minutes", "tenths"],
)
def test_dates_that_disagree_with_the_time_are_not_passed_in_silence(
    write, layout, heading, per_second, dates, delimiter
):
    columns = timed_lag(120, seconds=30)
    seconds = columns.pop("t")
    columns["Logged"] = [STAMPS[dates](t) for t in seconds]
    columns[heading] = [round((t + 600) * per_second, 4) for t in seconds]
    text = write(columns, delimiter)
    assert_reads(text, *layout, *Y_AND_U, "--time", "Logged", dt=30)
    done = fit_or_refusal(text, *layout, *Y_AND_U, "--time", heading)
    assert "Logged" in done.stderr
    if done.returncode:
        message = done.stderr.rpartition("dmdc: ")[2]
        assert all(word in message for word in (heading, "Logged", "--time-unit"))


def test_dates_that_agree_with_the_time_are_no_obstacle():
    columns = timed_lag(80, seconds=30)
    columns["Logged"] = [STAMPS["iso"](t) for t in columns["t"]]
    assert_reads(table(columns), *BY_NAME, dt=30, pairs=79)
    columns["t"] = [t / 60 for t in columns["t"]]
    assert_reads(table(columns), *BY_NAME, "--time-unit", "min", dt=30, pairs=79)


# Columns of quality.


def with_stale_rows(heading, good, bad, rows=150, first=50):
    """The state is frozen for 25 rows, which costs 26 pairs."""
    columns = timed_lag(rows)
    columns["y"][first : first + 25] = [columns["y"][first - 1]] * 25
    columns[heading] = [bad if first <= j < first + 25 else good for j in range(rows)]
    return columns


@LAYOUTS
@pytest.mark.parametrize(
    ("heading", "good", "bad", "delimiter"),
    [
        ("Validity", 1, 0, "\t"),
        ("Quality", 192, 24, ";"),
        ("quality", 0, 2_147_483_648, ","),
        ("VALIDITY", "fresh", "stale", ","),
    ],
)
def test_a_quality_that_varies_needs_where(write, layout, heading, good, bad, delimiter):
    text = write(with_stale_rows(heading, good, bad), delimiter)
    message = refusal(text, *layout, *BY_NAME)
    assert "--where" in message
    assert heading in message
    for condition in (f"{heading}={good}", f"{heading}!={bad}"):
        assert_reads(text, *layout, *BY_NAME, "--where", condition, dt=2, pairs=123)


@LAYOUTS
def test_a_quality_that_varies_only_far_down_the_file_needs_where(write, layout):
    text = write(with_stale_rows("Quality", 192, 0, rows=1500, first=1400))
    assert "--where" in refusal(text, *layout, *BY_NAME)


def test_a_condition_on_another_column_does_not_cover_the_quality():
    columns = with_stale_rows("Quality", 192, 0) | {"line": ["A"] * 150}
    assert "Quality" in refusal(table(columns), *BY_NAME, "--where", "line=A")


@LAYOUTS
def test_a_quality_that_is_constant_in_the_rows_that_are_read_is_no_obstacle(write, layout):
    assert_reads(write(timed_lag(60) | {"Quality": [192] * 60}), *layout, *BY_NAME, dt=2, pairs=59)
    text = write(with_stale_rows("Quality", 192, 0))
    assert_reads(text, *layout, *BY_NAME, "--from", 150, dt=2, pairs=74)


def test_the_quality_of_a_sensor_that_is_not_chosen_is_no_obstacle():
    text = long_table(timed_lag(60) | {"Quality": [192] * 60})
    text += lines(["spare", 1.5, 2 * j, 192 * (j % 2)] for j in range(60))
    assert_reads(text, "--long", "tag,reading", *BY_NAME, dt=2, pairs=59)


@LAYOUTS
@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("Quality", "Good", "Bad"), ("status", "GOOD", "BAD")]
)
def test_a_bad_reading_is_missing(write, layout, heading, good, bad):
    text = write(with_stale_rows(heading, good, bad))
    said = assert_reads(text, *layout, *BY_NAME, dt=2, pairs=123)
    assert re.search("bad|missing", said, re.IGNORECASE)


@LAYOUTS
@pytest.mark.parametrize(("heading", "values"), [("status", [2, 3]), ("Status", ["fill", "mix"])])
def test_a_status_that_may_mean_anything_gives_a_note(write, layout, heading, values):
    columns = timed_lag(80) | {heading: [values[j // 20 % 2] for j in range(80)]}
    said = assert_reads(write(columns), *layout, *BY_NAME, dt=2, pairs=79)
    assert heading in said
    assert "--where" in said


# --where, --from and --to.


def batches():
    """Five batches of 30 rows. The third holds another plant."""
    columns = timed_lag(150)
    columns["y"][60:90], columns["u"][60:90] = lag(30, gain=-3, steps=2)
    columns["mode"] = np.repeat(["auto", "cascade", "by hand", "auto", "auto"], 30).tolist()
    columns["batch"] = np.repeat(["1.0", "02", "3", "4e0", "10"], 30).tolist()
    return columns


@pytest.mark.parametrize("clock", [["--time", "t"], ["--dt", 2]], ids=["time", "dt"])
@pytest.mark.parametrize(
    ("conditions", "pairs"),
    [
        (["mode=auto"], 29 + 59),
        (["4=cascade"], 29),
        (["MODE=auto,cascade"], 59 + 59),
        (["mode!=by hand"], 59 + 59),
        (["mode!=by hand,cascade"], 29 + 59),
        (["batch=1"], 29),
        (["batch=2,4.00"], 29 + 29),
        (["5!=3.0"], 59 + 59),
        (["mode=auto", "batch!=10"], 29 + 29),
        (["batch!=3", "batch!=1"], 29 + 59),
    ],
    ids=str,
)
def test_where_keeps_rows_and_leaves_breaks(clock, conditions, pairs):
    flags = [word for condition in conditions for word in ("--where", condition)]
    assert_reads(table(batches()), *clock, *Y_AND_U, *flags, dt=2, pairs=pairs)


def test_a_single_dropped_row_leaves_a_break():
    columns = timed_lag(60) | {"keep": [int(j != 30) for j in range(60)]}
    assert_reads(table(columns), *Y_AND_U, "--where", "keep=1", dt=1, pairs=57)


def test_where_reads_numbers_with_the_files_decimal_comma():
    columns = batches() | {"speed": [0.5] * 60 + [0.75] * 90}
    assert_reads(table(columns, ";"), *BY_NAME, "--where", "speed=0.5", dt=2, pairs=59)


def test_where_names_a_column_that_is_not_there():
    assert "phase" in refusal(table(batches()), *BY_NAME, "--where", "phase=1")


@pytest.mark.parametrize(
    ("delimiter", "kind", "others"),
    [
        (",", "CTL", [["GPS", 3, 51.5, -0.12, 14], ["EV", 7]]),
        (", ", "LOOP", [["PWR", 11.9, 2.5], ["MSG", "armed"]]),
        ("\t", "$PID", [["$IMU", 0.1, 0.2, 9.8, 0.3, 0.4, 0.5]] * 3),
        (";", "att", [["mag", 0.25]]),
    ],
)
def test_a_log_with_several_kinds_of_message(delimiter, kind, others):
    rows = [["VER", "4.2 beta"], *(["SET", 0, f"LIMIT_{i}", i, "rw"] for i in range(12))]
    for j, (y, u) in enumerate(zip(*lag(140), strict=True)):
        t = 7_000_000 + 4000 * j
        rows.append([kind, t, y, u])
        if j % 3:
            rows += [[name, t + 90 + i, *cells] for i, (name, *cells) in enumerate(others)]
    text = lines(rows, delimiter)
    flags = ["--time", 2, "--time-unit", "us", "--states", 3, "--inputs", 4]
    assert "--where" in refusal(text, *flags)
    assert_reads(text, *flags, "--where", f"1={kind}", dt=0.004, pairs=139)


@pytest.mark.parametrize(
    ("heading", "stamp", "first", "last"),
    [
        ("t", int, 180, 238),
        ("t", int, 178.5, 239.9),
        ("t", lambda t: t - 200, -20, 38),
        ("t (ms)", lambda t: 5000 + 1000 * t, 185_000, 243_000),
        ("t", lambda t: 1_750_000_000 + t, 1_750_000_180, 1_750_000_238),
        ("t", STAMPS["iso"], "2025-06-19T09:33:00", "2025-06-19T09:33:58"),
        ("t", STAMPS["dotted"], "19.06.2025 09:33:00", "19.06.2025 09:33:58"),
        ("t", STAMPS["clock"], "09:33:00", "09:33:58"),
    ],
    ids=["seconds", "between rows", "negative", "ms", "epoch", "iso", "dotted", "clock"],
)
def test_from_and_to_take_times_as_the_file_writes_them(heading, stamp, first, last):
    columns = batches()
    text = table({heading: list(map(stamp, columns["t"])), "y": columns["y"], "u": columns["u"]})
    assert_reads(text, *BY_NAME, f"--from={first}", dt=2, pairs=59)
    assert_reads(text, *BY_NAME, f"--from={first}", f"--to={last}", dt=2, pairs=29)


def test_from_and_to_with_the_newest_row_first():
    text = table({name: values[::-1] for name, values in batches().items()})
    assert_reads(text, *BY_NAME, "--from", 20, "--to", 118, dt=2, pairs=49)


def test_from_and_to_count_rows_without_a_time():
    text = "A title\n\n" + table(batches())
    assert_reads(text, *Y_AND_U, "--to", 60, dt=1, pairs=59)
    assert_reads(text, *Y_AND_U, "--from", 91, dt=1, pairs=59)
    assert_reads(text, *Y_AND_U, "--from", 1, "--to", 25, dt=1, pairs=24)


@pytest.mark.parametrize(
    "flags",
    [
        ["--where", "mode=off"],
        ["--where", "mode=auto", "--where", "batch=3"],
        ["--time", "t", "--from", 300],
        ["--time", "t", "--from", 50.5, "--to", 51.5],
        ["--from", 151],
    ],
    ids=str,
)
def test_no_row_left_is_an_error(flags):
    assert flags[-2] in refusal(table(batches()), *Y_AND_U, *flags)


CHOICE = ["--where", "mode!=by hand", "--from", 10, "--to", 278]  # Two runs, of 55 and 50 rows.


def test_tune_sees_only_the_chosen_rows(tmp_path):
    columns = batches()
    kept = {name: values[5:60] + values[90:140] for name, values in columns.items()}
    fixed = ["--method", "ls", "--delays", 1, "--input-lag", 1, "--offset", "--json"]
    scores = []
    for content, flags in ((kept, []), (columns, CHOICE)):
        (tmp_path / "log.csv").write_text(table(content))
        done = dmdc("tune", tmp_path / "log.csv", *BY_NAME, *fixed, *flags)
        scores.append(json.loads(done.stdout)["validation"])
    assert scores[1] == pytest.approx(scores[0])
    assert scores[1]["free_run_fit"] > 99


def test_feed_sends_only_the_chosen_rows(daemon):
    flags = ["--server", daemon.address, "--stream", "s", "--offset", *BY_NAME, *CHOICE]
    dmdc("feed", "-", *flags, input=table(batches()))
    assert_lag(daemon.model("s", include=["full"]), dt=2, pairs=54 + 49)


# Dates.


@pytest.mark.parametrize(
    ("headings", "parts", "start", "seconds", "delimiter"),
    [
        ("Year,Month,Day,Hour,Minute", "%Y %m %d %H %M", datetime(2024, 2, 28, 5), 1200, ","),
        ("year,month,day,hour,minute", "%Y %m %d %H %M", datetime(2025, 1, 2, 3), 60, ";"),
        (
            "Year,Month,Day,Hour,Minute,Second",
            "%Y %m %d %H %M %S",
            datetime(2025, 12, 31, 23, 45),
            15,
            "\t",
        ),
        ("Year,DOY,HHMM", "%Y %j %H%M", datetime(2024, 12, 30, 20), 900, ","),
        ("YEAR,DOY,HHMM", "%Y %j %H%M", datetime(2025, 7, 4, 22), 300, " "),
        ("HHMM", "%H%M", datetime(2025, 5, 5, 6, 40), 120, ";"),
        ("hhmm", "%H%M", datetime(2025, 5, 5, 21), 300, ","),
        ("HHMMSS", "%H%M%S", datetime(2025, 5, 5, 9, 55), 5, ","),
        ("hhmmss", "%H%M%S", datetime(2025, 5, 5, 23, 50), 10, "\t"),
    ],
    ids=lambda value: value if isinstance(value, str) and "%" not in value else "",
)
@pytest.mark.parametrize("spell", [int, str], ids=["bare", "padded"])
def test_a_time_in_parts(headings, parts, start, seconds, delimiter, spell):
    rows = [
        [*map(spell, moment.strftime(parts).split()), y, u]
        for moment, y, u in zip(moments(180, seconds, start), *lag(180), strict=True)
    ]
    text = lines([[*headings.split(","), "y", "u"], *rows], delimiter)
    assert_reads(text, "--time", headings, *Y_AND_U, dt=seconds, pairs=179)


def test_the_parts_of_a_date_may_lie_in_another_order():
    y, u = lag(100)
    times = moments(100, 1800, datetime(2025, 8, 30))
    parts = ("Day", "Month", "Year", "Minute", "Hour")
    columns = {"y": y} | {part: [getattr(t, part.lower()) for t in times] for part in parts}
    flags = ["--time", "Year,Month,Day,Hour,Minute", *Y_AND_U]
    assert_reads(table(columns | {"u": u}), *flags, dt=1800, pairs=99)


def test_a_count_of_seconds_that_looks_like_a_clock_stays_a_count():
    columns = timed_lag(55) | {"t": list(range(900, 955))}
    assert_reads(table(columns), *BY_NAME, dt=1, pairs=54)


def assert_reads_dates(stamps, seconds, delimiter):
    y, u = lag(len(stamps))
    text = table({"t": stamps, "y": y, "u": u}, delimiter)
    assert_reads(text, *BY_NAME, dt=seconds, pairs=len(stamps) - 1)


@pytest.mark.parametrize(
    ("form", "halves", "delimiter"),
    [
        ("{t:%d/%m/%Y} {hour}:{t:%M:%S} {half}", ("a. m.", "p. m."), ","),
        ("{t:%d/%m/%Y} {hour:02}:{t:%M} {half}", ("a.\xa0m.", "p.\xa0m."), ";"),
        ("{t:%Y-%m-%d} {hour}:{t:%M:%S}\u202f{half}", ("a.m.", "p.m."), "\t"),
        ("{t.year}/{t.month}/{t.day} {half} {hour:02}:{t:%M:%S}", ("上午", "下午"), ","),
        ("{t.year}/{t.month}/{t.day} {half}{hour}:{t:%M}", ("上午", "下午"), "\t"),
        ("{t:%Y-%m-%d} {half} {hour}:{t:%M:%S}", ("오전", "오후"), ","),
        ("{t.year}. {t.month}. {t.day}. {half} {hour}:{t:%M:%S}", ("오전", "오후"), ","),
        ("{t.year}년 {t.month}월 {t.day}일 {half} {hour}:{t:%M}", ("오전", "오후"), "\t"),
        ("{t.year}. {t.month}. {t.day}. {t:%H:%M:%S}", ("", ""), ";"),
        ("{t:%Y/%m/%d} {half} {hour}:{t:%M:%S}", ("午前", "午後"), ","),
        ("{t:%Y/%m/%d} {half}{hour_from_0}:{t:%M}", ("午前", "午後"), ","),
        ("{t.month}/{t.day}/{t.year} {hour}:{t:%M}{half}", ("a", "p"), "\t"),
        ("{hour}:{t:%M}{half}", ("a", "p"), ","),
    ],
)
def test_the_halves_of_the_day_in_other_locales(form, halves, delimiter):
    stamps = [
        form.format(t=t, hour=t.hour % 12 or 12, hour_from_0=t.hour % 12, half=halves[t.hour // 12])
        for t in moments(130, 1200, datetime(2025, 7, 30, 7))
    ]
    assert_reads_dates(stamps, 1200, delimiter)


MONTHS = {
    "de": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "de short": "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "fr": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "fr short": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "es": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre "
    "diciembre",
    "es short": "ene feb mar abr may jun jul ago sep oct nov dic",
    "it short": "gen feb mar apr mag giu lug ago set ott nov dic",
    "pt short": "jan fev mar abr mai jun jul ago set out nov dez",
    "nl short": "jan feb mrt apr mei jun jul aug sep okt nov dec",
}


@pytest.mark.parametrize(
    ("language", "form", "delimiter"),
    [
        ("de", "{t.day}. {month} {t:%Y %H:%M}", ";"),
        ("de short", "{t:%d}-{month}-{t:%Y %H:%M:%S}", ";"),
        ("fr", "{t.day} {month} {t:%Y %H:%M}", "\t"),
        ("fr short", "{t:%d} {month} {t:%Y %H:%M:%S}", ";"),
        ("es", "{t.day} {month} {t:%Y}", ","),
        ("es short", "{t:%d}-{month}-{t:%Y %H:%M}", ","),
        ("it short", "{t:%d} {month} {t:%Y %H:%M}", ";"),
        ("pt short", "{t:%d}/{month}/{t:%Y %H:%M}", ","),
        ("nl short", "{t.day}-{month}-{t:%Y}", "\t"),
    ],
    ids=list(MONTHS),
)
def test_every_month_in_other_languages(language, form, delimiter):
    months = MONTHS[language].split()
    stamps = [form.format(t=t, month=months[t.month - 1]) for t in moments(130, 3 * 86_400)]
    assert_reads_dates(stamps, 3 * 86_400, delimiter)


# What lies around the table.


def prose(count):
    remarks = ["Sensor {}: mounted on the north wall", "Remark {}, checked by the operator", "End"]
    return "".join(remarks[i % 3].format(i) + "\n" for i in range(count))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(("count", "gap"), [(11, "\n"), (60, ""), (900, "\n\n")])
def test_text_of_any_length_after_the_table(delimiter, count, gap):
    text = table(timed_lag(70), delimiter) + gap + prose(count)
    assert_reads(text, *BY_NAME, dt=2, pairs=69)


@pytest.mark.parametrize(("count", "delimiter"), [(399, ","), (450, ";"), (3000, "\t")])
def test_text_of_any_length_before_the_table(count, delimiter):
    assert_reads(prose(count) + table(timed_lag(70), delimiter), *BY_NAME, dt=2, pairs=69)


@pytest.mark.parametrize(
    ("empty", "delimiter", "count"),
    [(",,", ",", 401), (";;", ";", 2500), ("\t\t", "\t", 700), ('"","",""', ",", 500)],
)
def test_any_number_of_emptied_rows(empty, delimiter, count):
    header, body = table(timed_lag(70), delimiter).split("\n", 1)
    emptied = f"{empty}\n" * count
    for text in (f"{header}\n{emptied}{body}", f"{emptied}{header}\n{body}{emptied}"):
        assert_reads(text, *BY_NAME, dt=2, pairs=69)


def test_text_with_more_of_the_table_after_it_is_not_taken_for_the_end():
    rows = table(timed_lag(900)).splitlines(keepends=True)
    done = fit_or_refusal("".join(rows[:601]) + prose(30) + "".join(rows[601:]), *BY_NAME)
    if done.returncode:
        assert "line 602" in done.stderr
    else:
        assert json.loads(done.stdout)["pairs"] >= 898


@pytest.mark.parametrize(("delimiter", "count"), [("\t", 3), (";", 9), (",", 30)])
def test_a_table_below_rows_of_properties(delimiter, count):
    properties = [("Name", "Heater", "Probe"), ("Comment", "", ""), ("Type", "INT16", "LREAL")]
    properties += [("Cycle[ms]", 4, 4), *((f"Setting{i}", i % 2, i % 2) for i in range(count))]
    rows = [["Project", "kiln"], ["Exported", 133_950_000_000, "Thursday", "09:30:00"], []]
    rows += [[key, of_u, key, of_y] for key, of_u, of_y in [*properties, ("Unit", "%", "K")]]
    rows += [[], *([4 * j, u, 4 * j, y] for j, (y, u) in enumerate(zip(*lag(110), strict=True)))]
    flags = ["--time", 1, "--time-unit", "ms", "--inputs", 2, "--states", 4]
    assert_reads(lines(rows, delimiter), *flags, dt=0.004, pairs=109)


@pytest.mark.parametrize(
    ("count", "mark", "word"), [(2, ",", "Error"), (7, ".", "on"), (45, ",", "NA")]
)
def test_tabs_below_a_preamble_that_is_aligned_with_spaces(count, mark, word):
    """The header does not settle it, since one of its words could be a reading."""
    settings = [["Upper limit", "none", "none", "none"], ["Averaging", 4, 4, 4]]
    preamble = "".join("".join(f"{c:<16}" for c in settings[i % 2]) + "\n" for i in range(count))
    y, u = lag(90)
    columns = {heading: [1] * 90 for heading in ("cycle number", word, "valve open")}
    for heading, values in (("elapsed/s", np.arange(90) / 2), ("P/bar", y), ("Q/lpm", u)):
        columns[heading] = [f"{value:.6E}".replace(".", mark) for value in values]
    flags = ["--time", "elapsed/s", "--states", "P/bar", "--inputs", "Q/lpm"]
    said = assert_reads(preamble + "\n" + table(columns, "\t"), *flags, dt=0.5, pairs=89)
    assert "between tabs" in said


@pytest.mark.parametrize(
    ("delimiter", "count", "names"),
    [
        ("; ", 60, ["Plant.level", "Plant.pump"]),
        (";", 700, ["GVL.rTemp", "GVL.rPower"]),
        (",", 150, ["speed", "torque"]),
    ],
)
def test_channels_that_lie_in_blocks_are_refused_as_such(delimiter, count, names):
    rows = [["[key]", "[value]"], ["Task", "Fast"], ["Buffer", count]]
    for i, (name, values) in enumerate(zip(names, lag(count), strict=True)):
        rows += [[f"{i}.Variable", name], [f"{i}.Colour", 255], [f"{i}.Data", ""]]
        rows += [["", 1 + 50 * j, f"{value:.3f}"] for j, value in enumerate(values)]
    said = fit(lines(rows, delimiter), "--states", names[0], "--inputs", names[1], status=1).stderr
    assert "blocks" in said
    assert "--long" not in said
    alone = fit(lines(rows, delimiter), "--states", names[1])
    assert json.loads(alone.stdout)["pairs"] == count - 1


def test_a_stated_type_tells_a_decimal_comma_from_thousands():
    y, u = lag(80)
    rows = [[f"{value:.3f}".replace(".", ","), level] for value, level in zip(y, u, strict=True)]
    assert "--decimal" in refusal(lines([["y", "u"], *rows], "\t"), *Y_AND_U)
    assert_reads(lines([["y", "u"], ["LREAL", "INT"], *rows], "\t"), *Y_AND_U, dt=1)


# Tables that only look like one of those forms.


@pytest.mark.parametrize(
    ("first", "second"),
    [("Test Time", "Step Time"), ("Local Time", "UTC Time"), ("Time", "Run Time")],
)
def test_another_kind_of_time_is_not_a_channels_own(first, second):
    y, u = lag(120)
    text = table({first: range(120), "u": u, second: [j % 50 + 3 for j in range(120)], "y": y})
    assert second in assert_reads(text, "--time", 1, *Y_AND_U, dt=1, pairs=119)


def test_rows_of_statistics_at_the_end_are_no_readings():
    text = table(timed_lag(60)) + "\nMin,1.5,10\nMax,99.5,59\n"
    assert_reads(text, *Y_AND_U, dt=1, pairs=59)


def test_a_measured_quality_and_levels_of_a_log_are_no_obstacle():
    columns = timed_lag(60) | {"Quality": [0.9 + j / 1000 for j in range(60)]}
    assert_reads(table(columns), *BY_NAME, dt=2, pairs=59)
    rows = zip(["INFO", "WARN"] * 30, *timed_lag(60).values(), strict=True)
    assert_reads(lines(rows), "--time", 2, "--states", 3, "--inputs", 4, dt=2, pairs=59)


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("y_Q", 1, 0), ("y flag", "", "E"), ("Sts_00", "", "U")]
)
def test_other_marks_of_bad_readings_give_a_note(heading, good, bad):
    assert heading in fit(table(with_stale_rows(heading, good, bad)), *BY_NAME).stderr


def test_a_condition_that_may_have_missed_its_aim_says_so():
    assert "left out no row" in fit(table(batches()), *BY_NAME, "--where", "mode!=manual").stderr
    columns = timed_lag(60) | {"mode": ["auto", *[""] * 29, "manual", *[""] * 29]}
    assert "is empty" in fit(table(columns), *BY_NAME, "--where", "mode!=manual").stderr


def test_the_kind_of_a_message_may_follow_its_time():
    rows = []
    for t, y, u in zip(*timed_lag(80).values(), strict=True):
        rows += [[t, "PID", y, u], *[[t + 0.5, "IMU", 1, 2, 3, 4, 5]] * 2]
    assert_reads(
        lines(rows), "--where", "2=PID", "--time", 1, "--states", 3, "--inputs", 4, dt=2, pairs=79
    )


def test_a_table_below_hundreds_of_numbered_settings():
    settings = lines([f"P{i}", i / 4] for i in range(700))
    assert_reads(
        settings + table(timed_lag(70)).replace("t,", "time,", 1),
        "--time",
        "time",
        *Y_AND_U,
        dt=2,
        pairs=69,
    )


@pytest.mark.parametrize(
    ("header", "parts", "chosen"),
    [("", "%Y,%j,%H%M", "1-3"), ("YYYYMMDD,HH,y,u\n", "%Y%m%d,%H", "1,2"), ("", "%H%M", "1")],
)
def test_hourly_rows_whose_headings_do_not_tell_all(header, parts, chosen):
    rows = zip(
        (t.strftime(parts) for t in moments(130, 3600, datetime(2025, 6, 1))),
        *lag(130),
        strict=True,
    )
    y = parts.count(",") + 2
    assert_reads(
        header + lines(rows), "--time", chosen, "--states", y, "--inputs", y + 1, dt=3600, pairs=129
    )


@pytest.mark.parametrize(
    ("seconds", "per_unit"), [(30, 86_400), (900, 86_400), (0.01, 1), (0.02, 1)]
)
def test_a_spreadsheets_day_numbers_are_told_from_seconds(seconds, per_unit):
    columns = timed_lag(80) | {
        "t": [round(45_827.25 + j * seconds / per_unit, 9) for j in range(80)]
    }
    assert_reads(table(columns), *BY_NAME, dt=seconds, pairs=79)


def test_a_mistyped_name_in_a_long_file_lists_the_header():
    message = refusal(table(timed_lag(3000)), "--states", "level")
    assert 'on line 1; the columns are "t", "y", "u"' in message


@pytest.mark.parametrize("hold", [[], ["--hold", "u"]], ids=["read", "held"])
def test_feed_puts_one_channels_rows_after_anothers_in_order(daemon, tmp_path, hold):
    y, u = lag(900)
    rows = [
        *([j, value, ""] for j, value in enumerate(y)),
        *([j, "", value] for j, value in enumerate(u)),
    ]
    (tmp_path / "log.csv").write_text(lines([["t", "y", "u"], *rows]))
    flags = ["--server", daemon.address, "--stream", "s", "--offset", "--resample", *hold]
    dmdc("feed", tmp_path / "log.csv", *BY_NAME, *flags)
    model = daemon.model("s", include=["full"])
    assert_lag(model, dt=1)
    assert model["pairs"] > 880
