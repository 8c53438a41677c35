"""The datasets of `solve` and `snapshots`, against the file that the program writes."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import BLOW_UP, DECAY, PROJECT, assert_same, grid, heat, open_result, run_program

import spectral_solve as ss

WAVE = """
title = "ψ, with \\"quotes\\""
equations = ["i*ψ_t = -lap(ψ) + abs(ψ)^2*ψ"]
domain.y = { basis = "fourier", interval = [0, "2*pi"], points = 16 }
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 12 }
initial."ψ" = "exp(i*(x + 2*y))"
diagnostics = { mass = "integral(abs(ψ)^2)", average = "mean(ψ)", density = "abs(ψ)^2" }
time.end = 0.1
output.every = 0.05
"""
WALLS = """
equations = ["u_tt = u_xx"]
boundary = ["u(x=0) = 0", "u(x=1) = 0"]
domain.x = { basis = "chebyshev", interval = [0, 1], points = 24 }
initial = { u = "sin(pi*x)", u_t = 0 }
time.end = 1
"""
OPEN_GRID = WALLS.replace(", points = 24", "")
FINAL_DATA = """
equations = ["v_t + v_xx = 0"]
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 8 }
initial.v = "cos(x)"
time = { start = 1, end = 0 }
"""
IKEDA = (PROJECT / "problems/ikeda.toml").read_text()
DELAY = """equations = ["x' = -x(t - 1)"]\nhistory.x = 1\ntime.end = 3"""
ODES = """equations = ["a' = b", "b' = -a"]\ninitial = { a = 1, b = 0 }\ntime.end = 3"""
STIFF = (PROJECT / "problems/robertson.toml").read_text()

# Each has the problem, and its changes as Python and as the command line give them.
CASES = {
    "odes": (ODES, {}, []),
    "switch of scheme": (STIFF, {}, []),
    "method of steps": (DELAY, {}, []),
    "reduced delay": (IKEDA, {"parameters.mu": 3}, ["parameters.mu=3"]),
    "complex, with diagnostics": (WAVE, {}, []),
    "float32": (WAVE, {"output.precision": "float32"}, ["output.precision=float32"]),
    "complex parts": (WAVE, {"output.complex": "parts"}, ["output.complex=parts"]),
    "compressed": (WAVE, {"output.compression": True}, ["output.compression=true"]),
    "some fields": (ODES, {"output.fields": ["b"]}, ['output.fields=["b"]']),
    "walls": (WALLS, {}, []),
    "chosen grid": (OPEN_GRID, {}, []),
    "verified": (WALLS, {"solver.verify": True}, ["solver.verify=true"]),
    "final data": (FINAL_DATA, {}, []),
    "stopped": (ODES, {"time.stop_when": "a < 0"}, ['time.stop_when="a < 0"']),
    "stopped at the start": (ODES, {"time.stop_when": "a > 0"}, ['time.stop_when="a > 0"']),
}


@pytest.mark.parametrize(("text", "changes", "settings"), CASES.values(), ids=CASES)
def test_every_way_gives_the_file_of_the_program(text, changes, settings):
    Path("a.toml").write_text(text)
    assert run_program("a.toml", "-o", "program.h5", *(f"--set={setting}" for setting in settings)).returncode == 0
    expected = open_result("program.h5")

    files = set(os.listdir())
    assert_same(ss.solve("a.toml", set=changes), expected)
    assert_same(ss.solve(text, set=changes), expected)
    one_by_one = list(ss.snapshots(Path("a.toml"), set=changes))
    assert set(os.listdir()) == files

    assert len(one_by_one) == expected.sizes["t"]
    assert_same(one_by_one[-1], expected.isel(t=-1))
    for index, snapshot in enumerate(one_by_one):
        xr.testing.assert_equal(snapshot, expected.isel(t=index))

    assert_same(ss.solve("a.toml", set=changes, output=Path("folder/python.h5")), expected)
    assert_same(open_result("folder/python.h5"), expected)


def test_verify_adds_the_differences_and_keeps_the_bits():
    verified = ss.solve(WALLS, verify=True)
    assert verified.u.equals(ss.solve(WALLS).u)
    assert 0 < verified.verification_u.max() < 1e-4


def test_the_result_does_not_depend_on_the_threads():
    problem = heat("exp(sin(x)*cos(y))", x=256, y=256) | {"equations": ["u_t = lap(u) - u^2"]}
    changes = {"solver.step": 0.25, "output.times": []}
    assert_same(ss.solve(problem, set=changes, threads=1), ss.solve(problem, set=changes, threads=3))


def test_a_result_can_be_changed_and_pickled():
    data = ss.solve(DECAY)
    data.u[0] = 7
    assert pickle.loads(pickle.dumps(data)).u[0] == 7


@pytest.mark.parametrize("output", [None, "a.h5"])
def test_a_numerical_error_carries_the_snapshots_so_far(output):
    with pytest.raises(ss.NumericalError) as caught:
        ss.solve(BLOW_UP, output=output)
    so_far = pickle.loads(pickle.dumps(caught.value)).snapshots
    np.testing.assert_allclose(so_far.u, 1 / (1 - np.array([0, 0.3, 0.6, 0.9])), rtol=1e-4)
    Path("a.toml").write_text(so_far.attrs["problem"])
    assert run_program("a.toml", "-o", "program.h5").returncode == 3
    assert_same(so_far, open_result("program.h5"))


def test_a_snapshot_that_overflows_float32_is_left_out_whole():
    problem = DECAY | {"equations": ["v' = 0", "u' = 100*u"], "initial": {"v": 1, "u": 1}}
    with pytest.raises(ss.NumericalError, match="too large for float32") as caught:
        ss.solve(problem, set={"output.precision": "float32", "output.every": 0.5})
    assert list(caught.value.snapshots.v) == [1, 1]


def test_snapshots_hands_out_what_precedes_a_failure():
    times = []
    with pytest.raises(ss.NumericalError):
        times.extend(float(snapshot.t) for snapshot in ss.snapshots(BLOW_UP))
    assert times == pytest.approx([0, 0.3, 0.6, 0.9])


def test_snapshots_beyond_the_memory_are_refused_unless_taken_singly_or_stopped():
    problem = heat("sin(x)", x=512, y=512) | {"output": {"every": 1e-6}, "solver": {"step": 1e-5}}
    with pytest.raises(ss.InputError, match="with 1000001 snapshots kept in memory"):
        ss.solve(problem)
    assert next(ss.snapshots(problem)).u.shape == (512, 512)
    assert ss.solve(problem, set={"time.stop_when": "t > 2.5e-6"}).sizes["t"] == 4


def test_output_keeps_an_earlier_result_and_protects_other_files():
    first = ss.solve(DECAY, output="a.h5")
    ss.solve(DECAY, set={"parameters.a": 2}, output="a.h5")
    assert_same(open_result("a.h5.bak"), first)

    Path("notes.txt").write_text("mine")
    with pytest.raises(ss.InputError, match="not a file that spectral-solve wrote"):
        ss.solve(DECAY, output="notes.txt")
    assert Path("notes.txt").read_text() == "mine"
    assert_same(ss.solve(DECAY, output="notes.txt", force=True), first)


def test_resume_extends_a_result():
    problem = DECAY | {"solver": {"step": 0.125}, "output": {"every": 0.5}}
    ss.solve(problem, output="a.h5")
    longer = {"time.end": 2}
    assert_same(ss.solve(problem, set=longer, output="a.h5", resume=True), ss.solve(problem, set=longer))


def test_fields_on_fewer_axes_take_and_give_arrays_over_those():
    problem = heat("sin(x)*cos(y)", x=8, y=6) | {
        "equations": ["u_t = lap(u)", "b_t = b_yy", "m' = -m"],
        "fields": {"b": {"axes": ["y"]}, "m": "number"},
        "initial": {"u": "sin(x)*cos(y)", "b": np.cos(grid(6)), "m": [3]},
        "diagnostics": {"edge": "u(y=0)"},
    }
    data = ss.solve(problem, verify=True)
    assert (data.b.dims, data.m.dims, data.edge.dims) == (("t", "y"), ("t",), ("t", "x"))
    np.testing.assert_allclose(data.edge, np.exp(-2 * data.t) * np.sin(data.x), atol=1e-12)

    last = {name: data[name][-1] for name in ["u", "b", "m"]}
    later = ss.solve(problem | {"initial": last}, set={"domain.y.points": 10})
    decay = np.exp(-later.t - float(data.t[-1]))
    np.testing.assert_allclose(later.b, decay * np.cos(later.y), atol=1e-12)
    np.testing.assert_allclose(later.m, 3 * decay, atol=1e-12)


def test_the_components_of_a_vector_are_arrays_with_dotted_names():
    problem = heat("0", x=8, y=6) | {"fields": {"u": "vector"}, "initial": {"u": "vector(sin(y), cos(x))"}}
    data = ss.solve(problem)
    assert_same(data, ss.solve(problem, output="a.h5"))
    later = ss.solve(problem | {"initial": {name: data[name][-1] for name in ["u.x", "u.y"]}})
    np.testing.assert_allclose(later["u.y"][0], data["u.y"][-1], atol=1e-14)
    again = ss.solve(problem | {"initial": {"u.x": 0}}, set={'initial."u.y"': data["u.y"][-1]})
    np.testing.assert_allclose(again["u.y"], later["u.y"], atol=1e-12)
    assert later["u.x"].dims == ("t", "x", "y")
