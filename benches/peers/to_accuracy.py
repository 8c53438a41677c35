"""Three problems on the general-purpose peers, for time to a given accuracy.

usage: to_accuracy.py ks|allen-cahn SCHEME STEP      Dedalus (SCHEME: RK443, SBDF4, ...); set OMP_NUM_THREADS=1
       to_accuracy.py mackey-glass TOLERANCE         jitcdde
Prints the seconds spent stepping (no imports, set-up or compilation), then the probed value at the end.
The same problems, in ../workloads, are ks-accuracy.toml, allen-cahn-accuracy.toml and mackey-glass-accuracy.toml.
"""

import logging
import sys
import time

import numpy as np


def dedalus(case: str, scheme: str, step: float) -> tuple[float, float]:
    import dedalus.public as d3

    logging.disable(logging.WARNING)
    axis = d3.Coordinate("x")
    dist = d3.Distributor(axis, dtype=np.float64)
    names: dict[str, object] = {"dx": lambda f: d3.Differentiate(f, axis)}
    if case == "ks":
        basis = d3.RealFourier(axis, size=512, bounds=(0, 32 * np.pi), dealias=3 / 2)
        u, x, end, probe = dist.Field(name="u", bases=basis), dist.local_grid(basis), 30, 16 * np.pi
        problem = d3.IVP([u], namespace=names | {"u": u})
        problem.add_equation("dt(u) + dx(dx(u)) + dx(dx(dx(dx(u)))) = -dx(u**2)/2")
        u["g"] = np.cos(x / 16) * (1 + np.sin((x - 1) / 16))
    else:
        basis = d3.Chebyshev(axis, size=96, bounds=(-1, 1))
        u, x, end, probe = dist.Field(name="u", bases=basis), dist.local_grid(basis), 10, -0.5
        a, b = dist.Field(name="a"), dist.Field(name="b")
        names["lift"] = lambda f, n: d3.Lift(f, basis.derivative_basis(2), n)
        problem = d3.IVP([u, a, b], namespace=names | {"u": u, "a": a, "b": b})
        problem.add_equation("dt(u) - 0.01*dx(dx(u)) + lift(a, -1) + lift(b, -2) = u - u**3")
        problem.add_equation("u(x=-1) = -1")
        problem.add_equation("u(x=1) = 1")
        u["g"] = 0.53 * x - 0.47 * np.sin(1.5 * np.pi * x) + 0.1 * (1 - x**2)
    solver = problem.build_solver(getattr(d3, scheme))
    start = time.perf_counter()
    for _ in range(round(end / step)):
        solver.step(step)
    return time.perf_counter() - start, u(x=probe).evaluate()["g"].item()


def mackey_glass(tolerance: float) -> tuple[float, float]:
    from jitcdde import jitcdde, t, y

    solver = jitcdde([0.2 * y(0, t - 17) / (1 + y(0, t - 17) ** 10) - 0.1 * y(0)], verbose=False)
    solver.constant_past([1.2])
    solver.compile_C()
    solver.set_integration_parameters(atol=tolerance, rtol=tolerance, first_step=1e-3, min_step=1e-14)
    start = time.perf_counter()
    solver.adjust_diff(1e-9)
    value = solver.integrate(500)[0]
    return time.perf_counter() - start, value


if __name__ == "__main__":
    case, *settings = sys.argv[1:]
    if case == "mackey-glass":
        seconds, value = mackey_glass(float(settings[0]))
    else:
        seconds, value = dedalus(case, settings[0], float(settings[1]))
    print(f"{seconds:.6f} {value:.14g}")
