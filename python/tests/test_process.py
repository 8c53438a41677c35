"""The package within its process: signals, progress, threads, forks, and other users of HDF5."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import COARSE, DECAY, ENDLESS, PATIENCE_SECONDS, PROGRAM, heat, open_result, run_program, run_script

import spectral_solve as ss

ENDLESS_SEARCH = heat("sin(x)", x=None) | {"equations": ["u_t = u_xx + sin(x)*cos(t)"]}
ENDLESS_SEARCH |= {"time": {"end": 1e10}, "solver": {"step": 0.01}}
DELAY = {"equations": ["x' = -x(t - 1)"], "history": {"x": 1}, "time": {"end": 9}}
LONG_CALLS = {
    "solve": lambda **options: ss.solve(ENDLESS, **options),
    "solve and verify": lambda **options: ss.solve(ENDLESS, verify=True, **options),
    "solve into a file": lambda **options: ss.solve(ENDLESS, output="a.h5", **options),
    "search for a grid": lambda **options: ss.solve(ENDLESS_SEARCH, **options),
    "snapshots": lambda **options: list(ss.snapshots(ENDLESS, **options)),
    "check": lambda **options: ss.check(ENDLESS_SEARCH, **options),
    "converge": lambda **options: ss.converge(ENDLESS, **options),
    "spectrum": lambda **options: ss.spectrum(DELAY, count=1_000_000, **options),
    "lyapunov": lambda **options: ss.lyapunov(ENDLESS, **options),
    "sweep": lambda **options: ss.sweep(ENDLESS, {"rho": [28, 29, 30]}, **options),
}


def press_control_c(_fraction, _label):
    os.kill(os.getpid(), signal.SIGINT)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_idle():
    """Whether no thread of this process computes."""
    before = time.process_time()
    time.sleep(0.2)
    return time.process_time() - before < 0.002


@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_control_c_stops_the_work(call):
    with pytest.raises(KeyboardInterrupt):
        call(progress=press_control_c)
    wait_until(is_idle)
    assert ss.solve(DECAY).u[-1] == pytest.approx(np.exp(-1))


def test_control_c_closes_the_file_with_a_checkpoint():
    def once_under_way(fraction, label):
        if fraction > 0:
            press_control_c(fraction, label)

    with pytest.raises(KeyboardInterrupt):
        ss.solve(ENDLESS, output="a.h5", progress=once_under_way)
    assert open_result("a.h5").attrs["status"] == "interrupted"
    assert sorted(os.listdir()) == ["a.h5", "a.h5.checkpoint"]


def test_control_c_during_the_set_up_leaves_an_earlier_result():
    earlier = ss.solve(DECAY, output="a.h5")
    with pytest.raises(KeyboardInterrupt):
        ss.solve(ENDLESS_SEARCH, output="a.h5", progress=press_control_c)
    assert open_result("a.h5").identical(earlier)


def test_a_warning_that_is_an_error_stops_the_run():
    with pytest.raises(ss.SolverWarning, match="too coarse"):
        ss.solve(COARSE, set={"time.end": 1e10, "solver.step": 0.01})
    wait_until(is_idle)


def test_nothing_runs_between_two_snapshots():
    run = ss.snapshots(ENDLESS)
    assert [next(run).t for _ in range(3)] == [0, 1, 2]
    wait_until(is_idle)


def test_progress_is_reported_until_the_function_raises():
    reports = []

    def record(fraction, label):
        reports.append((fraction, label))
        if len({fraction for fraction, _ in reports}) > 3:
            raise LookupError

    with pytest.raises(LookupError):
        ss.solve(ENDLESS, progress=record)
    assert reports == sorted(reports, key=lambda report: report[0])
    fraction, label = reports[-1]
    assert float(label.removeprefix("t = ")) == pytest.approx(fraction * 1e10)


def test_a_terminal_shows_a_line_that_is_cleared_at_the_end(monkeypatch):
    written = []

    class Terminal:
        def isatty(self):
            return True

        def flush(self):
            pass

        def write(self, text):
            written.append(text)
            if "t = " in text:
                raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", Terminal())
    with pytest.raises(KeyboardInterrupt):
        ss.solve(ENDLESS)
    *_, shown, blank, rest = "".join(written).split("\r")
    assert "0%  t = " in shown
    assert (blank, rest) == (" " * len(shown), "")


def test_other_threads_solve_while_one_is_busy():
    has_begun = threading.Event()
    may_end = threading.Event()

    def hold(_fraction, _label):
        has_begun.set()
        if may_end.is_set():
            raise LookupError

    def final_value(rate):
        return float(ss.solve(DECAY, set={"parameters.a": rate}, output=f"{rate}.h5" if rate % 2 else None).u[-1])

    with ThreadPoolExecutor(8) as executor:
        busy = executor.submit(ss.solve, ENDLESS, progress=hold, threads=1)
        try:
            assert has_begun.wait(PATIENCE_SECONDS)
            values = list(executor.map(final_value, range(40), timeout=PATIENCE_SECONDS))
        finally:
            may_end.set()
    assert isinstance(busy.exception(), LookupError)
    np.testing.assert_allclose(values, np.exp(-np.arange(40)), rtol=1e-12)


def test_children_solve_that_are_forked_while_threads_write_files():
    printed = run_script("""
        import multiprocessing, threading
        import spectral_solve as ss
        from support import BLOW_UP, DECAY

        def write(name):
            return ss.solve(DECAY, output=f"{name}.h5").u.values[-1]

        def keep_writing(name):
            while not is_done.is_set():
                write(name)

        expected = write("first")
        is_done = threading.Event()
        writers = [threading.Thread(target=keep_writing, args=[name], daemon=True) for name in "ab"]
        for writer in writers:
            writer.start()
        with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
            print(pool.map(write, range(30), chunksize=1) == 30 * [expected])
            try:
                pool.apply(ss.solve, [BLOW_UP])
            except ss.NumericalError as error:
                print(error.snapshots.sizes["t"])
        is_done.set()
    """)
    assert printed.split() == ["True", "4"]


def test_two_threads_can_fork_at_once():
    printed = run_script("""
        import os, time
        from concurrent.futures import ThreadPoolExecutor

        # This runs after the package's own preparation, and lets the other thread in.
        os.register_at_fork(before=lambda: time.sleep(0.01))
        from spectral_solve import solve
        from support import DECAY

        def solve_in_child(index):
            child = os.fork()
            if child == 0:
                os._exit(solve(DECAY, output=f"{index}.h5").sizes["t"])
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

        with ThreadPoolExecutor(2) as executor:
            print(set(executor.map(solve_in_child, range(6))))
    """)
    assert printed.strip() == "{201}"


def test_the_interpreter_ends_while_a_daemon_thread_solves():
    printed = run_script("""
        import threading
        import spectral_solve as ss
        from support import ENDLESS

        has_begun = threading.Event()
        options = {"progress": lambda *_: has_begun.set(), "output": "a.h5"}
        threading.Thread(target=ss.solve, args=[ENDLESS], kwargs=options, daemon=True).start()
        print(has_begun.wait())
    """)
    assert printed.strip() == "True"


@pytest.mark.parametrize("order", ["spectral_solve, h5py, netCDF4", "netCDF4, h5py, spectral_solve"])
def test_h5py_and_netcdf4_work_in_the_same_process(order):
    printed = run_script(f"""
        import {order}
        from support import DECAY, heat

        first = spectral_solve.solve(DECAY, output="a.h5")
        with h5py.File("start.h5", "w") as file:
            file.create_dataset("u", data=[2.0] * 8, compression="gzip")
        with h5py.File("a.h5") as one, netCDF4.Dataset("a.h5") as other:
            second = spectral_solve.solve(heat({{"file": "start.h5"}}, x=8), output="b.h5")
            print(one["u"][-1] == other["u"][-1] == first.u.values[-1], second.u.values[-1, 0])
    """)
    assert printed.split() == ["True", "2.0"]


def test_a_data_file_can_be_rewritten_while_a_run_that_read_it_lives():
    problem = heat({"file": "start.h5"}, x=8)
    runs = []
    for value in (1.0, 2.0):
        with h5py.File("start.h5", "w") as file:
            file["u"] = np.full(8, value)
        runs.append(ss.snapshots(problem))
    assert [next(run).u.values[0] for run in runs] == [1, 2]


def test_the_command_starts_without_numpy():
    assert run_script("import spectral_solve.__main__; print('numpy' in sys.modules)").strip() == "False"


def test_the_command_has_the_version_and_the_usage_of_the_program():
    assert run_program("--version").stdout == f"spectral-solve {ss.__version__}\n"
    wrong = run_program("--no-such-flag")
    assert (wrong.returncode, "Usage: spectral-solve" in wrong.stderr) == (2, True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_command_saves_its_work_on_a_signal(number):
    Path("a.toml").write_text(next(ss.snapshots(ENDLESS)).attrs["problem"])
    with subprocess.Popen([*PROGRAM, "a.toml", "-q", "-o", "a.h5"], stderr=subprocess.PIPE) as process:
        try:
            wait_until(Path("a.h5").exists)
            process.send_signal(number)
            _, errors = process.communicate(timeout=PATIENCE_SECONDS)
        finally:
            process.kill()
    assert (process.returncode, errors) == (128 + number, b"")
    assert open_result("a.h5").attrs["status"] == "interrupted"
    assert Path("a.h5.checkpoint").exists()
