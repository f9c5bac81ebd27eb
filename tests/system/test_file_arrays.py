"""What MATLAB and NumPy put in their files besides plain vectors and matrices."""

import gzip
import json
import math
import struct
import zlib

import numpy as np
import pytest
from support import ROOT, SANITIZED, dmdc, memory_cap

ARRAYS = ROOT / "tests/fixtures/arrays"
FIT = ["--offset", "--json", "--include", "full"]
Y_AND_U = ["--states", "y", "--inputs", "u"]
GAIN = 2.5
STEPS = 5  # The time constant, in samples.


def lag(rows, start=1.0):
    """y and u."""
    u = np.random.default_rng(rows).integers(0, 9, rows).astype(float)
    y, pole = np.full(rows, start), np.exp(-1 / STEPS)
    for j in range(rows - 1):
        y[j + 1] = pole * y[j] + (1 - pole) * GAIN * u[j]
    return y, u


Y, U = lag(60)


def assert_reads(file, *flags, dt=1, pairs=59, **options):
    """Returns what dmdc said of the file, without the file's name."""
    done = dmdc("fit", file, *flags, *FIT, **options)
    model = json.loads(done.stdout)
    [[a]], [[b]] = model["A"], model["B"]
    assert (b / (1 - a), -1 / np.log(a), model["dt"]) == pytest.approx((GAIN, STEPS, dt), rel=1e-5)
    assert model["pairs"] == pairs
    return done.stderr.replace(str(file), "")


def refusal(file, *flags):
    """The last message, without the file's name."""
    said = dmdc("fit", file, *flags, status=1).stderr
    return said.replace(str(file), "").rpartition("dmdc: ")[2]


# A writer of MAT files of version 5, which are those of version 7 when they are compressed.

MI_INT8, MI_UINT8, MI_UINT16, MI_INT32, MI_UINT32, MI_DOUBLE = 1, 2, 4, 5, 6, 9
MI_MATRIX, MI_COMPRESSED = 14, 15
CELL, STRUCT, OBJECT, CHAR, SPARSE, DOUBLE, UINT8, UINT32, OPAQUE = 1, 2, 3, 4, 5, 6, 9, 13, 17
IS_COMPLEX = 0x800


def element(kind, data):
    if 0 < len(data) <= 4:
        return struct.pack("<HH4s", kind, len(data), data)
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def integers(values):
    return element(MI_INT32, np.array(values, "<i4").tobytes())


def doubles(values):
    return element(MI_DOUBLE, np.asarray(values, "<f8").tobytes("F"))


def matrix(kind, shape, content, nonzeros=0):
    """A value, as the function that gives its bytes under a name. Objects have no shape."""
    start = element(MI_UINT32, struct.pack("<II", kind, nonzeros))
    start += integers(shape) if shape else b""
    return lambda name: element(MI_MATRIX, start + element(MI_INT8, name.encode()) + content)


def fields(structs):
    names = b"".join(name.encode().ljust(32, b"\0") for name in structs[0])
    values = b"".join(stored(value)("") for each in structs for value in each.values())
    return integers([32]) + element(MI_INT8, names) + values


def stored(value):
    """A dict is a struct, a list an array of structs, and a tuple a cell array."""
    if callable(value):
        return value
    if isinstance(value, dict):
        return stored([value])
    if isinstance(value, list):
        return matrix(STRUCT, (1, len(value)), fields(value))
    if isinstance(value, tuple):
        return matrix(CELL, (1, len(value)), b"".join(stored(item)("") for item in value))
    if isinstance(value, str):
        return matrix(CHAR, (1, len(value)), element(MI_UINT16, value.encode("utf-16-le")))
    value = np.asarray(value)
    shape = value.shape if value.ndim > 1 else (value.size, 1)
    if np.iscomplexobj(value):
        return matrix(DOUBLE | IS_COMPLEX, shape, doubles(value.real) + doubles(value.imag))
    return matrix(DOUBLE, shape, doubles(value))


def sparse(column):
    content = integers(range(len(column))) + integers([0, len(column)]) + doubles(column)
    return matrix(SPARSE, (len(column), 1), content, nonzeros=len(column))


def instance(class_name):
    """An object such as a table, which only points into the block at the end of the file."""
    pointer = element(MI_UINT32, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    names = element(MI_INT8, b"MCOS") + element(MI_INT8, class_name.encode())
    return matrix(OPAQUE, None, names + matrix(UINT32, (6, 1), pointer)(""))


def old_instance(class_name):
    return matrix(OBJECT, (1, 1), element(MI_INT8, class_name.encode()) + fields([{"order": 2}]))


def zeros(*shape):
    """Doubles that take a byte each in the file, as MATLAB stores small whole numbers."""
    return matrix(DOUBLE, shape, element(MI_UINT8, bytes(math.prod(shape))))


def mat_bytes(variables, compressed=True, block=0):
    """`block` is the size of the nameless array in which MATLAB keeps the contents of objects."""

    def top_level(name, value):
        data = stored(value)(name)
        if not compressed:
            return data
        data = zlib.compress(data, 1)
        return struct.pack("<II", MI_COMPRESSED, len(data)) + data

    body = b"".join(top_level(name, value) for name, value in variables.items())
    place = 128 + len(body) if block else 0
    if block:
        content = (b"\0\1IM\0\0\0\0" + np.random.default_rng(1).bytes(block))[:block]
        body += top_level("", matrix(UINT8, (1, block), element(MI_UINT8, content)))
    return b"MATLAB 5.0 MAT-file".ljust(116) + struct.pack("<Q", place) + b"\0\1IM" + body


@pytest.fixture
def mat(tmp_path):
    def save(variables, **options):
        (tmp_path / "saved.mat").write_bytes(mat_bytes(variables, **options))
        return tmp_path / "saved.mat"

    return save


EITHER_VERSION = pytest.mark.parametrize("compressed", [False, True], ids=["v6", "v7"])


@EITHER_VERSION
def test_the_signals_of_a_scope_are_named_by_their_labels(mat, compressed):
    signals = [
        {"values": values, "dimensions": 1, "label": label, "title": ""}
        for label, values in (("level", Y), ("spare", U[::-1]), ("pump", U))
    ]
    scope = {"time": np.arange(60) / 50, "signals": signals, "blockName": "tank/Scope"}
    file = mat({"out": scope}, compressed=compressed)
    assert_reads(file, "--time", "out.time", "--states", "level", "--inputs", "pump", dt=0.02)
    said = assert_reads(file, "--time", 1, "--states", 2, "--inputs", 4, dt=0.02)
    assert "level" in said
    assert "pump" in said


@EITHER_VERSION
def test_an_array_of_structs_is_named_by_its_names(mat, compressed):
    channels = [{"Name": "Drive", "Data": U[None]}, {"Name": "Shaft speed", "Data": Y[None]}]
    file = mat(
        {"rec": {"X": {"Data": np.arange(60)[None] / 8}, "Y": channels}}, compressed=compressed
    )
    flags = ["--states", "Shaft speed", "--inputs", "Drive"]
    assert_reads(file, "--time", "rec.X.Data", *flags, dt=0.125)
    channels = [{"name": "y", "samples": Y}, {"name": "u", "samples": U}]
    assert_reads(mat({"channels": channels}, compressed=compressed), *Y_AND_U)


@pytest.mark.parametrize("label", ["", "signal"], ids=["empty", "repeated"])
def test_signals_whose_labels_tell_nothing_are_chosen_by_number(mat, label):
    signals = [{"values": values, "label": label} for values in (U, Y)]
    file = mat({"scope": {"time": np.arange(60) / 4, "signals": signals}})
    assert_reads(file, "--time", 1, "--inputs", 2, "--states", 3, dt=0.25)


@EITHER_VERSION
@pytest.mark.parametrize(
    ("class_name", "block"), [("table", 2000), ("datetime", 60), ("string", 960)]
)
def test_the_block_that_holds_objects_is_not_data(mat, compressed, class_name, block):
    options = {"compressed": compressed, "block": block}
    message = refusal(mat({"results": instance(class_name)}, **options), "--states", 1)
    assert "damaged" not in message
    file = mat({"results": instance(class_name), "y": Y, "u": U}, **options)
    said = assert_reads(file, "--states", 1, "--inputs", 2)
    assert "2 columns" in said
    assert "results" in said


UNREADABLE = pytest.mark.parametrize(
    ("value", "kind"),
    [
        (Y + 1j * U, "complex"),
        (sparse(Y), "sparse"),
        ((Y, "text"), "cell"),
        (instance("timetable"), "object"),
        (old_instance("filter"), "object"),
    ],
    ids=["complex", "sparse", "cell", "object", "old object"],
)


@EITHER_VERSION
@UNREADABLE
def test_a_variable_that_cannot_be_read_is_named(mat, compressed, value, kind):
    file = mat({"y": Y, "extra": value, "u": U}, compressed=compressed)
    said = assert_reads(file, *Y_AND_U)
    assert "extra" in said
    assert "passed over" in said
    for flags in (["--states", "extra"], ["--states", "y", "--inputs", "extra"]):
        message = refusal(file, *flags)
        assert "extra" in message
        assert kind in message
        assert "header" not in message


@UNREADABLE
def test_a_field_that_cannot_be_read_spares_the_rest_of_its_struct(mat, value, kind):
    file = mat({"log": {"y": Y, "extra": value, "u": U}})
    assert_reads(file, "--states", "log.y", "--inputs", "log.u")
    message = refusal(file, "--states", "log.extra")
    assert "log.extra" in message
    assert kind in message


@EITHER_VERSION
@pytest.mark.parametrize(
    "broken",
    [
        matrix(DOUBLE, (900_000, 1000), doubles(Y)),
        matrix(DOUBLE, (60, 1), doubles(Y[:50])),
        matrix(DOUBLE, (60, 1), element(99, bytes(480))),
        {"whole": Y, "part": matrix(DOUBLE, (60, 1), element(99, bytes(480)))},
    ],
    ids=["too large", "too few", "unknown type", "in a struct"],
)
def test_a_fault_matters_only_in_a_chosen_variable(mat, compressed, broken):
    file = mat({"y": Y, "wreck": broken, "u": U}, compressed=compressed)
    assert_reads(file, *Y_AND_U)
    said = refusal(file, "--states", "wreck")
    assert "wreck" in said
    assert "damaged" in said


@EITHER_VERSION
@pytest.mark.parametrize(
    "broken",
    [
        matrix(STRUCT, (30_000, 30_000), fields([{"y": Y}])),
        matrix(CELL, (30_000, 30_000), stored(Y)("")),
        ({"inner": matrix(CELL, (30_000, 30_000), stored(Y)(""))},),
    ],
    ids=["struct", "cell", "nested"],
)
def test_members_that_are_stated_but_missing_cost_no_memory(mat, compressed, broken):
    assert "damaged: it is cut short" in refusal(
        mat({"wreck": broken}, compressed=compressed), *Y_AND_U
    )


# The two fixtures of version 7.3 hold y and u of lag(60), and dt = 0.25.


def test_version_7_3_with_a_handle_and_an_object():
    """h5py wrote it in MATLAB's layout. `callback` is the handle, and `results` a table."""
    file = ARRAYS / "v73_objects.mat"
    said = assert_reads(file, *Y_AND_U, dt=0.25)
    assert all(name in said for name in ("callback", "results", "spectrum"))
    for name, kind in (("results", "object"), ("spectrum", "complex")):
        message = refusal(file, "--states", name)
        assert name in message
        assert kind in message


def test_version_7_3_with_class_names_that_are_padded_by_nulls():
    """hdf5storage.savemat wrote it, with y also in a struct."""
    assert_reads(ARRAYS / "v73_padded.mat", *Y_AND_U, dt=0.25)
    assert_reads(ARRAYS / "v73_padded.mat", "--states", "log.y", "--inputs", "u", dt=0.25)


@pytest.mark.parametrize(
    ("name", "slow", "fast"), [("dt", 4, 0.2), ("Ts", 4, 0.2), ("fs", 0.25, 5)]
)
def test_the_step_is_that_of_the_chosen_struct(mat, name, slow, fast):
    file = mat({"slow": {name: slow, "y": Y, "u": U}, "fast": {"y": Y, "u": U, name: fast}})
    for chosen, dt in (("slow", 4), ("fast", 0.2)):
        assert_reads(file, "--states", f"{chosen}.y", "--inputs", f"{chosen}.u", dt=dt)


@pytest.mark.parametrize("order", [1, -1])
def test_a_scalar_in_another_struct_is_not_the_step(mat, order):
    variables = [("surface", {"Ts": 310, "area": 2}), ("dt", 0.05), ("y", Y), ("u", U)]
    assert_reads(mat(dict(variables[::order])), *Y_AND_U, dt=0.05)


@pytest.mark.parametrize("steps", [{"Ts": 350, "dt": 0.5}, {"dt": 0.5, "fs": 100}], ids=str)
def test_two_steps_that_disagree_need_dt(mat, steps):
    file = mat(steps | {"y": Y, "u": U, "t": np.arange(60) / 2})
    assert "--dt" in refusal(file, *Y_AND_U)
    assert_reads(file, *Y_AND_U, "--dt", 0.5, dt=0.5)
    assert_reads(file, *Y_AND_U, "--time", "t", dt=0.5)


def test_two_steps_that_agree_are_one(mat):
    assert_reads(mat({"fs": 30, "Ts": 1 / 30, "y": Y, "u": U}), *Y_AND_U, dt=1 / 30)


@pytest.mark.parametrize("sides", [(2, 2), (3, 2), (2, 1, 3)], ids=str)
def test_more_than_two_axes_are_read_as_from_numpy(mat, tmp_path, sides):
    columns = np.random.default_rng(3).random((60, math.prod(sides)))
    columns[:, 1], columns[:, 2] = Y, U
    cube = columns.reshape(60, *sides)
    np.save(tmp_path / "cube.npy", cube)
    for file in (tmp_path / "cube.npy", mat({"X": cube})):
        said = assert_reads(file, "--states", 2, "--inputs", 3)
        assert f"{math.prod(sides)} columns" in said
    model = json.loads(dmdc("fit", file, "--states", "X", "--json").stdout)
    assert (model["n"], model["pairs"]) == (math.prod(sides), 59)


CAPPED = pytest.mark.skipif(SANITIZED, reason="the sanitizers need more memory than the cap")


@CAPPED
def test_a_large_variable_costs_memory_only_if_it_is_chosen(mat):
    large, flags = zeros(20_000, 1000), ["--states", "log.y", "--inputs", "log.u"]
    assert_reads(mat({"log": {"y": Y, "film": large, "u": U}}), *flags, **memory_cap(128))
    file = mat({"y": Y, "film": large, "u": U})
    assert_reads(file, *Y_AND_U, **memory_cap(128))
    said = dmdc("fit", file, "--states", "film", status=1, **memory_cap(128)).stderr
    assert file.name in said
    assert "memory" in said.replace(str(file), "")
    assert "bad_alloc" not in said


@pytest.mark.parametrize(
    "start", [b"", mat_bytes({}), mat_bytes({"y": Y})], ids=["nothing", "a header", "a variable"]
)
def test_a_packed_file_that_goes_on_with_zeros_is_refused(tmp_path, start):
    file = tmp_path / "hollow.mat.gz"
    file.write_bytes(gzip.compress(start) + gzip.compress(bytes(1 << 20)) * 300)
    said = dmdc("fit", file, "--states", 1, status=1).stderr
    assert file.name in said
    assert "damaged" in said


def test_a_packed_file_is_read(tmp_path):
    file = tmp_path / "saved.mat.gz"
    file.write_bytes(gzip.compress(mat_bytes({"y": Y, "u": U}, compressed=False)))
    assert_reads(file, *Y_AND_U)


# NumPy's files.


def records(dtype, **others):
    array = np.zeros(60, dtype)
    for name, values in {"y": Y, "u": U, **others}.items():
        array[name] = values
    return array


@pytest.mark.parametrize(
    ("name", "kind", "dt"),
    [
        ("time_ms", "M8[ms]", 0.02),
        ("t_us", "M8[us]", 2e-5),
        ("time (ms)", "M8[s]", 20),
        ("elapsed_ms", "m8[ms]", 0.02),
        ("time_min", "m8[m]", 1200),
    ],
)
def test_the_unit_of_a_type_wins_over_that_of_a_name(tmp_path, name, kind, dt):
    times = {name: (20 * np.arange(60)).astype(kind)}
    np.save(tmp_path / "a.npy", records([(name, kind), ("y", "f8"), ("u", "f8")], **times))
    assert_reads(tmp_path / "a.npy", "--time", name, *Y_AND_U, dt=dt)


@pytest.mark.parametrize("lengths", [(30, 30, 30), (50, 7), (5000, 20, 9, 41)], ids=str)
@pytest.mark.parametrize("order", ["C", "F"])
def test_arrays_that_were_saved_into_one_file_are_each_a_run(tmp_path, lengths, order):
    file = tmp_path / "a.npy"
    with file.open("wb") as opened:
        for rows in lengths:
            np.save(opened, np.array(np.column_stack(lag(rows, start=-40.0)), order=order))
    assert_reads(file, "--states", 1, "--inputs", 2, pairs=sum(lengths) - len(lengths))


def test_structured_arrays_that_were_saved_into_one_packed_file(tmp_path):
    file = tmp_path / "a.npy.gz"
    with gzip.open(file, "wb") as opened:
        for _ in range(3):
            np.save(opened, records([("y", "f8"), ("u", "i2")]))
    assert_reads(file, *Y_AND_U, pairs=3 * 59)


def test_a_later_array_that_is_cut_short_is_an_error(tmp_path):
    file = tmp_path / "a.npy"
    np.save(file, np.c_[Y, U])
    file.write_bytes((file.read_bytes() * 2)[:-20])
    assert "cut short" in refusal(file, "--states", 1, "--inputs", 2)


@pytest.mark.parametrize(
    ("dtype", "others"),
    [
        ([("tag", "U7"), ("y", "f8"), ("u", "f8")], {"tag": 'a,"b"\né'}),
        ([("y", "f8"), ("tag", "S3"), ("u", ">i2")], {"tag": b"run"}),
        (np.dtype([("u", "u1"), ("y", "f8"), ("on", "?")], align=True), {}),
        ({"names": ["y", "u"], "formats": ["f8", "f4"], "offsets": [3, 16], "itemsize": 29}, {}),
    ],
    ids=["unicode", "bytes", "aligned", "offsets"],
)
def test_text_and_padding_in_a_structured_array_are_passed_over(tmp_path, dtype, others):
    np.save(tmp_path / "a.npy", records(dtype, **others))
    assert_reads(tmp_path / "a.npy", *Y_AND_U)


def test_padding_is_not_a_column(tmp_path):
    np.save(tmp_path / "a.npy", records(np.dtype([("u", "i2"), ("y", "f8")], align=True)))
    assert_reads(tmp_path / "a.npy", "--inputs", 1, "--states", 2)
