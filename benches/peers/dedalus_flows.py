"""The flows of convection-accuracy.toml and channel-flow.toml on Dedalus. Set OMP_NUM_THREADS=1.

usage: dedalus_flows.py convection|channel SCHEME STEP STEPS MODES...

Prints one JSON object. Its times leave out the imports.

set_up       the seconds that building the solver takes
first_step   those of the first step, in which a Runge-Kutta scheme factorises its matrices
later_steps  those of all other steps
stages       the evaluations of the nonlinear terms in each step
energy       the mean of |u|^2/2 at the end
"""

import json
import logging
import sys
import time

import dedalus.public as d3
import numpy as np

PADDING = 3 / 2


def add_equations(problem: d3.IVP, *equations: str) -> None:
    for equation in equations:
        problem.add_equation(equation)


def convection(nx: int, nz: int) -> tuple[d3.IVP, d3.Integrate]:
    """The problem, in the first-order tau form that Dedalus recommends, and its energy."""
    axes = d3.CartesianCoordinates("x", "z")
    dist = d3.Distributor(axes, dtype=np.float64)
    along = d3.RealFourier(axes["x"], nx, (0, 2), dealias=PADDING)
    across = d3.ChebyshevT(axes["z"], nz, (0, 1), dealias=PADDING)
    u = dist.VectorField(axes, bases=(along, across))
    T, p = (dist.Field(bases=(along, across)) for _ in range(2))
    a1, a2 = (dist.VectorField(axes, bases=along) for _ in range(2))
    b1, b2 = (dist.Field(bases=along) for _ in range(2))
    c = dist.Field()
    ez = axes.unit_vector_fields(dist)[1]

    def lift(tau: d3.Field) -> d3.Lift:
        return d3.Lift(tau, across.derivative_basis(1), -1)

    names = {"grad_u": d3.grad(u) + ez * lift(a1), "grad_T": d3.grad(T) + ez * lift(b1)}
    problem = d3.IVP([u, T, p, a1, a2, b1, b2, c], namespace=locals() | names)
    add_equations(
        problem,
        "dt(u) - 0.7*div(grad_u) + grad(p) - 7000*T*ez + lift(a2) = -u@grad(u)",
        "dt(T) - div(grad_T) + lift(b2) = -u@grad(T)",
        "trace(grad_u) + c = 0",
        "integ(p) = 0",
    )
    add_equations(problem, "u(z=0) = 0", "u(z=1) = 0", "T(z=0) = 1", "T(z=1) = 0")
    x, z = dist.local_grids(along, across)
    first_mode = np.sin(np.pi * z) * np.cos(np.pi * x)
    second_mode = np.sin(2 * np.pi * z) * np.sin(2 * np.pi * x + 1)
    T["g"] = 1 - z + 0.1 * first_mode + 0.05 * second_mode
    return problem, d3.Integrate(u @ u / 4)


def channel(nx: int, ny: int, nz: int) -> tuple[d3.IVP, d3.Integrate]:
    axes = d3.CartesianCoordinates("x", "y", "z")
    dist = d3.Distributor(axes, dtype=np.float64)
    streamwise = d3.RealFourier(axes["x"], nx, (0, 2 * np.pi), dealias=PADDING)
    spanwise = d3.RealFourier(axes["y"], ny, (0, np.pi), dealias=PADDING)
    across = d3.ChebyshevT(axes["z"], nz, (-1, 1), dealias=PADDING)
    u = dist.VectorField(axes, bases=(streamwise, spanwise, across))
    p = dist.Field(bases=(streamwise, spanwise, across))
    a1, a2 = (dist.VectorField(axes, bases=(streamwise, spanwise)) for _ in range(2))
    c = dist.Field()
    ex, _, ez = axes.unit_vector_fields(dist)

    def lift(tau: d3.Field) -> d3.Lift:
        return d3.Lift(tau, across.derivative_basis(1), -1)

    names = {"grad_u": d3.grad(u) + ez * lift(a1), "force": 2e-3 * ex}
    problem = d3.IVP([u, p, a1, a2, c], namespace=locals() | names)
    add_equations(
        problem,
        "dt(u) - 1e-3*div(grad_u) + grad(p) + lift(a2) = force - u@grad(u)",
        "trace(grad_u) + c = 0",
        "integ(p) = 0",
    )
    add_equations(problem, "u(z=-1) = 0", "u(z=1) = 0")
    x, y, z = dist.local_grids(streamwise, spanwise, across)
    u["g"][0] = (1 - z**2) * (1 + np.sin(2 * y) / 10)
    u["g"][1] = (1 - z**2) * np.sin(x) / 10
    return problem, d3.Integrate(u @ u / (8 * np.pi**2))


def main() -> None:
    logging.disable(logging.WARNING)
    case, scheme, step, steps, *modes = sys.argv[1:]
    stepper = getattr(d3, scheme)
    build = convection if case == "convection" else channel

    start = time.perf_counter()
    problem, energy = build(*map(int, modes))
    solver = problem.build_solver(stepper)
    built = time.perf_counter()
    solver.step(float(step))
    started = time.perf_counter()
    for _ in range(int(steps) - 1):
        solver.step(float(step))
    ended = time.perf_counter()

    times = {"set_up": built - start, "first_step": started - built, "later_steps": ended - started}
    print(json.dumps(times | {"stages": stepper.stages, "energy": energy.evaluate()["g"].item()}))


if __name__ == "__main__":
    main()
