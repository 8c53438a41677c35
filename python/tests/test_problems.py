"""Problems as dicts, with NumPy's scalars and arrays, and what is said about wrong ones."""

import random
import re
import tomllib
import warnings
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import COARSE, DECAY, PROJECT, grid, heat, program_json, run_program

import spectral_solve as ss

X = grid(8)
Y = grid(6)
# Every type can hold these values. A heat problem on a periodic grid starts from its data, rough as they are.
BITS = np.array([[(3 * row + column * column) % 2 for column in range(7)] for row in range(5)])


def start_of(array):
    with warnings.catch_warnings(action="ignore", category=ss.SolverWarning):
        return next(ss.snapshots(heat(array, x=5, y=7))).u.values


@pytest.mark.parametrize("path", sorted((PROJECT / "problems").glob("*.toml")), ids=lambda path: path.stem)
def test_a_dict_means_what_its_file_means(path):
    # The size of a result includes the text of its problem.
    ignored = {"file": None, "disk_bytes": None}
    assert ss.check(tomllib.loads(path.read_text())) | ignored == ss.check(path) | ignored


def test_any_text_and_any_number_survive():
    generator = random.Random(1)
    pieces = ["\\", '"', "'", "\n", "\r", "\t", "nu", "au", "\u201c", "\u201d", "#", "=", ",", "]", "é", "\x7f", " "]
    for _ in range(200):
        title = "".join(generator.choices(pieces, k=6))
        value = generator.uniform(-1, 1) * 10.0 ** generator.randint(-100, 100)
        data = next(ss.snapshots(DECAY | {"title": title, "initial": {"u": value}}))
        assert (data.attrs["title"], data.u) == (title, value)


SCALARS = [np.float32(0.1), np.float16(2), np.longdouble(1) / 4, np.int8(-3), np.uint64(2**64 - 1), 10**30]
SCALARS += [np.array(0.5), xr.DataArray(2.5), Fraction(1, 3), Decimal("0.1"), 1 - 2j, np.complex64(1e-9j)]


@pytest.mark.parametrize("value", SCALARS, ids=repr)
def test_scalars_keep_their_value_even_if_i_is_a_field(value):
    problem = {"equations": ["u' = 0", "i' = 0"], "initial": {"u": "a", "i": 5}, "time": {"end": 1}}
    assert ss.solve(problem | {"parameters": {"a": value}}).u[0] == complex(value)
    assert ss.solve(problem, set={"initial.u": value}).u[0] == complex(value)


def test_arrays_stand_for_lists_and_none_for_a_missing_key():
    times = np.linspace(0, 1, 7)
    axis = {"basis": "fourier", "interval": np.array([0, 2 * np.pi]), "points": np.int64(8)}
    problem = heat("sin(x)") | {"domain": {"x": axis}, "solver": {"step": None, "verify": np.False_}}
    data = ss.solve(problem, set={"output.times": times})
    np.testing.assert_array_equal(data.t, times)
    np.testing.assert_allclose(data.u, np.outer(np.exp(-times), np.sin(X)), atol=1e-14)


def unaligned(array):
    return np.frombuffer(b"\0" + array.astype(float).tobytes(), offset=1).reshape(array.shape)


TYPES = ["?", "i1", "u2", ">i4", "u8", "f2", "f4", ">f8", "g", "c8", ">c16", "G", "O"]
FORMS = {str(name): BITS.astype(name) for name in TYPES} | {
    "Fortran order": np.asfortranarray(BITS, dtype=float),
    "strides": np.repeat(BITS.astype(float), 2, axis=1)[:, ::2],
    "negative strides": BITS[::-1, ::-1].astype(float, order="C")[::-1, ::-1],
    "unaligned": unaligned(BITS),
    "nothing masked": np.ma.masked_array(BITS),
    "lists": BITS.tolist(),
    "unnamed dimensions": xr.DataArray(BITS),
    "named dimensions in another order": xr.DataArray(BITS.T, dims=["y", "x"]),
}


@pytest.mark.parametrize("array", FORMS.values(), ids=FORMS)
def test_an_array_may_have_any_type_and_layout(array):
    start = start_of(array)
    np.testing.assert_allclose(start, BITS, atol=1e-14)
    assert np.iscomplexobj(start) == np.iscomplexobj(array)


def test_a_complex_array_gives_the_bits_of_its_file():
    values = np.outer(np.exp(1j * X), np.cos(Y))
    np.save("u.npy", values)
    data = ss.solve(heat(values, x=8, y=6))
    assert data.u.equals(ss.solve(heat({"file": Path("u.npy")}, x=8, y=6)).u)
    np.testing.assert_allclose(data.u[-1], np.exp(-2) * values, atol=1e-14)
    transposed = xr.DataArray(values.T, dims=["y", "x"])
    assert data.u.equals(ss.solve(heat(transposed, x=8, y=6)).u)


def test_a_snapshot_is_resampled_by_its_coordinates():
    last = ss.solve(heat("sin(x)*cos(2*y)", x=12, y=16)).u[-1]
    data = ss.solve(heat(last.T, x=24, y=20))
    np.testing.assert_allclose(data.u[-1], np.exp(-10) * np.sin(data.x) * np.cos(2 * data.y), atol=1e-15)


@pytest.mark.parametrize("basis", ["fourier", "chebyshev"])
def test_a_plain_array_can_be_verified_and_refined(basis):
    problem = COARSE | {"domain": {"x": {"basis": basis, "interval": [0, "2*pi"]}}, "time": {"end": 0.7}}
    if basis == "chebyshev":
        problem["boundary"] = ["u = 0"]
    x = next(ss.snapshots(problem, set={"domain.x.points": 24})).x.values
    refined = ss.solve(problem, set={"initial.u": np.sin(x)}, verify=True)
    assert refined.sizes["x"] > 24
    given = {"domain.x.points": refined.sizes["x"]}
    np.testing.assert_allclose(refined.u, ss.solve(problem, set=given).u, atol=1e-6)
    verified = ss.solve(problem, set=given | {"initial.u": np.sin(refined.x.values)}, verify=True)
    assert verified.verification_u.max() < 1e-4


def test_an_array_is_copied_and_may_override_a_file_in_another_folder():
    Path("folder").mkdir()
    Path("folder/a.toml").write_text(ss.solve(heat("0", x=8)).attrs["problem"])
    values = np.sin(X)
    run = ss.snapshots("folder/a.toml", set={"initial.u": values})
    values[:] = 0
    np.testing.assert_allclose(next(run).u, np.sin(X), atol=1e-15)


WRONG_ARRAYS = [
    (np.ones(7), r"initial.u \w+>: the data have the shape \[7\], and the grid has \[8\]"),
    (np.ones((8, 1)), r"shape \[8, 1\]"),
    (np.array([]), "is empty"),
    (np.where(X > 2, np.nan, 1), r"^<array initial.u \w+>: the value at index \[3\] is NaN"),
    (np.where(X > 2, complex(0, np.inf), 1), r"index \[3\] is inf"),
    (np.ma.masked_greater(X, 2), "initial.u has masked entries"),
    (np.array(["1"] * 8), "not an array of numbers"),
    (np.zeros(8, dtype="M8[s]"), "not an array of numbers"),
    ([[1, 2], [3]], "not an array of numbers"),
    (xr.DataArray(np.ones(8), coords={"x": np.arange(8)}), "no Fourier grid"),
    (np.sin, "not a value of type ufunc"),
    (float("nan"), "initial.u must be a finite number"),
    (np.ma.masked, "initial.u must be"),
]


@pytest.mark.parametrize(("array", "message"), WRONG_ARRAYS)
def test_a_wrong_array_is_refused(array, message):
    with pytest.raises(ss.InputError, match=message):
        ss.solve(heat(array, x=8))


def test_wrong_arguments_are_refused():
    cycle = []
    cycle.append(cycle)
    for problem, options, message in [
        (3, {}, "a path, TOML text or a dict"),
        ({}, {}, "has no equations"),
        (DECAY | {1: 2}, {}, "must be text"),
        (DECAY | {"equations": cycle}, {}, "nested too deeply"),
        (DECAY | {"parameters": {"a": np.ones(2)}}, {}, "parameters.a must be"),
        (DECAY, {"set": {"parameters.b": 1}}, "no parameter `b`"),
        (DECAY, {"set": {"solver.sceme": "rk4"}}, "did you mean `scheme`"),
        (DECAY, {"set": {"time.end": None}}, "not None"),
        (DECAY, {"set": ["time.end=1"]}, "must be a dict"),
        (DECAY, {"threads": 0}, "threads must be"),
        (DECAY, {"resume": True}, "need an `output`"),
        (DECAY, {"output": 3}, "must be a path"),
    ]:
        with pytest.raises(ss.InputError, match=message):
            ss.solve(problem, **options)


def test_the_deepest_expression_is_read_or_refused_without_a_crash():
    assert ss.solve(DECAY, set={"parameters.a": "(" * 50 + "1" + ")" * 50}).u[-1] == pytest.approx(np.exp(-1))
    with pytest.raises(ss.InputError):
        ss.solve(DECAY, set={"parameters.a": "(" * 100_000 + "1" + ")" * 100_000})


@pytest.mark.parametrize(
    ("text", "error", "code"),
    [
        ('equations = ["u\' = -uu"]\ninitial.u = 1\ntime.end = 1', ss.InputError, 2),
        ('equations = ["u\' = u^2"]\ninitial.u = 1\ntime.end = 2', ss.NumericalError, 3),
        (None, ss.FileError, 1),
    ],
)
def test_an_error_has_the_text_of_the_program(text, error, code):
    if text:
        Path("a.toml").write_text(text)
    with pytest.raises(error) as caught:
        ss.solve("a.toml")
    done = run_program("a.toml", "--quiet")
    assert (done.returncode, done.stderr.strip()) == (code, f"error: {caught.value}")


def test_a_missing_file_is_not_taken_for_text():
    with pytest.raises(ss.FileError, match=r"mu=3\.toml"):
        ss.solve("mu=3.toml")


def test_snapshots_refuses_a_problem_at_once():
    with pytest.raises(ss.InputError, match="unknown name"):
        ss.snapshots(DECAY | {"equations": ["u' = v"]})


@pytest.mark.parametrize("output", [None, "a.h5"])
def test_a_warning_has_the_text_of_the_program_and_points_at_the_caller(output):
    with pytest.warns(ss.SolverWarning) as caught:
        data = ss.solve(COARSE, verify=True, output=output)
    Path("a.toml").write_text(data.attrs["problem"])
    assert [str(warning.message) for warning in caught] == program_json("a.toml")["warnings"]
    assert {warning.filename for warning in caught} == {__file__}
    assert re.match("not verified", str(caught[-1].message))


def still(initial):
    """A problem on an 8 x 8 grid whose field keeps its initial data."""
    return heat(initial, x=8, y=8) | {"equations": ["u_t = 0"]}


def test_every_kind_of_label_says_which_dimension_is_which():
    values = np.sin(X)[:, None] + np.cos(2 * X)
    by_y_and_x = xr.DataArray(values.T, coords={"y": X, "x": X})
    indirect = xr.DataArray(values.T, dims=("j", "i"), coords={"y": ("j", X), "x": ("i", X)})
    for labelled in [by_y_and_x.variable, by_y_and_x.to_pandas(), by_y_and_x[::-1].to_pandas(), indirect]:
        np.testing.assert_allclose(ss.solve(still(labelled)).u[0], values, atol=1e-14)
    unnamed = by_y_and_x.to_pandas().reset_index(drop=True).rename_axis(columns=None)
    np.testing.assert_allclose(ss.solve(still(unnamed)).u[0], values.T, atol=1e-14)


def test_masked_values_are_refused_wherever_they_stand():
    rows = list(np.ma.masked_array(np.ones((8, 8)), np.eye(8)))
    with pytest.raises(ss.InputError, match="masked"):
        ss.solve(still(rows))
    with pytest.raises(ss.InputError, match="masked"):
        ss.sweep(DECAY, vary={"a": np.ma.masked_equal([1.0, -999.0, 2.0], -999.0)})


def test_a_resume_notices_another_array():
    ss.solve(still(np.ones((8, 8))), output="a.h5")
    longer = {"time.end": 3}
    with pytest.raises(ss.InputError, match=r"initial\.u"):
        ss.solve(still(np.full((8, 8), 2)), output="a.h5", resume=True, set=longer)
    assert ss.solve(still(np.ones((8, 8), dtype=int)), output="a.h5", resume=True, set=longer).t[-1] == 3
