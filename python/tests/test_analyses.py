"""`check`, `converge`, `spectrum`, `lyapunov` and `sweep`, against exact values and against the program."""

import os
import tempfile

import numpy as np
import pytest
from scipy.special import lambertw
from support import BLOW_UP, DECAY, PROJECT, assert_same, grid, heat, open_result, program_json, run_program

import spectral_solve as ss

IKEDA = PROJECT / "problems/ikeda.toml"


def test_check_gives_the_json_of_the_program():
    assert ss.check(IKEDA, set={"time.end": 2}) == program_json("check", IKEDA, "--set", "time.end=2")
    assert os.listdir() == []


def test_converge_finds_the_order():
    problem = DECAY | {"equations": ["u' = -u^2"]}
    study = ss.converge(problem, schemes="rk4", steps=np.array([0.02, 0.01]), exact={"u": "1/(1 + t)"})
    assert study["runs"][-1]["order"] == pytest.approx(4, abs=0.1)


def test_spectrum_gives_the_roots_of_a_delay_equation():
    found = ss.spectrum({"equations": ["x' = 2 - x(t - 1)"], "history": {"x": 1}, "time": {"end": 9}}, count=2)
    np.testing.assert_allclose(found["eigenvalues"], [lambertw(-1), lambertw(-1).conjugate()], rtol=1e-9)
    assert (found["stability"], found["steady_state"]["x"]) == ("stable", pytest.approx(2))


def test_spectrum_varies_parameters_about_the_initial_data():
    problem = {"equations": ["u' = r*u - a*u^3"], "parameters": {"r": 0, "a": 1}, "initial": {"u": 1}}
    found = ss.spectrum(problem | {"time": {"end": 1}}, newton=False, vary={"a": [1, 2], "r": [0, 4, 8]})
    np.testing.assert_allclose(found["growth_rates"], [[-3, 1, 5], [-6, -2, 2]])
    assert found["eigenvalues"].shape == (2, 3, 1)
    assert [crossing["parameters"]["r"] for crossing in found["crossings"]] == pytest.approx([3, 6])


def test_a_boundary_value_problem_has_one_snapshot():
    domain = {"x": {"basis": "fourier", "interval": [0, "2*pi"], "points": 8}}
    data = ss.solve({"equations": ["u_xx = sin(x)"], "fields": {"u": "scalar"}, "domain": domain})
    np.testing.assert_allclose(data.u, [-np.sin(grid(8))], atol=1e-13)


@pytest.mark.parametrize("factor", [1, 1j])
def test_a_steady_state_has_the_shape_and_the_type_of_its_field(factor):
    problem = heat(np.zeros((8, 2)), x=8, y=2) | {"equations": ["u_t = lap(u) - u + 2*c*sin(x)"]}
    steady = ss.spectrum(problem | {"parameters": {"c": factor}})["steady_state"]["u"]
    np.testing.assert_allclose(steady, factor * np.outer(np.sin(grid(8)), [1, 1]), atol=1e-10, strict=True)


def test_a_steady_field_has_only_its_own_axes():
    problem = heat(0, x=8, y=4) | {
        "equations": ["u_t = lap(u) - u + m", "b_t = b_yy - b + 2*i*sin(y)", "m' = 2 - m"],
        "fields": {"b": {"axes": ["y"]}, "m": "number"},
        "initial": {"u": 0, "b": 0, "m": 0},
    }
    steady = ss.spectrum(problem)["steady_state"]
    np.testing.assert_allclose(steady["u"], np.full((8, 4), 2.0), atol=1e-10, strict=True)
    np.testing.assert_allclose(steady["b"], 1j * np.sin(grid(4)), atol=1e-10, strict=True)
    np.testing.assert_allclose(steady["m"], 2.0, atol=1e-10, strict=True)


def test_lyapunov_gives_the_rates_of_a_linear_system():
    problem = {"equations": ["a' = -a + b", "b' = -3*b"], "initial": {"a": 1, "b": 1}, "time": {"end": 40}}
    found = ss.lyapunov(problem, count=np.int64(2), transient=20)
    np.testing.assert_allclose(found["exponents"], [-1, -3], rtol=1e-6)
    assert found["window"][0] == pytest.approx(20, abs=0.1)


def test_an_analysis_warns_and_refuses_as_the_program_does():
    with pytest.warns(ss.SolverWarning, match="only 1 eigenvalues") as caught:
        assert ss.spectrum(DECAY, count=2)["warnings"] == [str(caught[0].message)]
    with pytest.raises(ss.InputError, match="it must be from 1 to"):
        ss.spectrum(DECAY, count=0)
    with pytest.raises(ss.InputError, match="cannot choose a grid"):
        ss.lyapunov(heat("sin(x)", x=None))
    with pytest.raises(ss.NumericalError, match="no steady state"):
        ss.spectrum(DECAY | {"equations": ["u' = 1 + u^2"]})


def test_a_sweep_is_the_file_of_the_program(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    options = {"maxima": "x", "transient": 1, "most_maxima": 50}
    data = ss.sweep(IKEDA, vary={"mu": np.array([2, 3.5]), "time.end": range(3, 5)}, **options)
    assert os.listdir() == []
    flags = ["--vary=mu=2,3.5", "--vary=time.end=3,4", "--maxima=x", "--transient=1", "--most-maxima=50"]
    assert run_program("sweep", IKEDA, *flags, "-o", "program.h5").returncode == 0
    assert_same(data, open_result("program.h5"))


def test_a_sweep_takes_arrays_and_writes_its_output():
    problem = heat(np.exp(1j * grid(8)), x=8) | {"equations": ["u_t = nu*u_xx"], "parameters": {"nu": 1}}
    data = ss.sweep(problem, {"nu": [0.5, "1/3"]}, output="a.h5")
    np.testing.assert_allclose(data.u, np.exp(-data.nu * data.t + 1j * data.x), atol=1e-14)
    assert_same(data, open_result("a.h5"))


def test_a_failed_point_is_a_warning_and_all_of_them_an_error():
    with pytest.warns(ss.SolverWarning, match="failed"):
        data = ss.sweep(BLOW_UP, {"initial.u": [0.1, 1]}, set={"output.fields": [], "diagnostics.v": "u"})
    assert list(data.point_status) == [1, 3]
    with pytest.warns(ss.SolverWarning), pytest.raises(ss.NumericalError, match="every point failed") as caught:
        ss.sweep(BLOW_UP, {"time.end": [2.1, 3]})
    assert list(caught.value.snapshots.point_status) == [3, 3]


@pytest.mark.parametrize(
    "vary", [{}, {"a": []}, {"a": [1, 1]}, {"a": [np.nan]}, {"a": np.ones((2, 2))}, {"b": [1]}, [1]]
)
def test_a_wrong_variation_is_refused(vary):
    with pytest.raises(ss.InputError):
        ss.sweep(DECAY, vary)
