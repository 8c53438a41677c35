"""The workloads of fftw_etdrk4.c on exponax (JAX, float64, compiled loop) and, in 1D, rkstiff.

usage: python_etdrk4.py exponax|rkstiff CASE STEPS      prints seconds per step, then u at the origin
Compilation and set-up are left out of the time. Limit the cores with taskset.
"""

import sys
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The dimension, the points and the length of a side, and the step.
GRIDS = {
    "ks1d": (1, 1024, 128 * np.pi, 0.05),
    "sh2d": (2, 512, 64 * np.pi, 0.25),
    "ns2d": (2, 512, 2 * np.pi, 0.002),
    "sh3d": (3, 128, 16 * np.pi, 0.25),
}


def initial(case: str) -> NDArray[Any]:
    rank, n, length, _ = GRIDS[case]
    x, y, z = [*np.meshgrid(*[np.arange(n) * length / n] * rank, indexing="ij"), np.zeros(1), np.zeros(1)][:3]
    u: NDArray[Any]
    if case == "ks1d":
        u = np.cos(x / 16) * (1 + np.sin(x / 16)) + 0.1 * np.cos(x / 64)
    elif case == "ns2d":
        u = np.sin(x) * np.cos(2 * y) + np.cos(3 * x + y) + np.sin(4 * y - x)
    else:
        u = 0.1 * (np.cos(x) + np.cos(x / 2 + 7 * y / 8) + np.sin(y - z / 8) + np.cos(z + x / 8))
    return u


def exponax(case: str, steps: int) -> tuple[float, NDArray[Any]]:
    import jax

    jax.config.update("jax_enable_x64", True)
    import exponax as ex

    rank, n, length, h = GRIDS[case]
    grid = (rank, length, n, h)
    if case == "ks1d":
        stepper = ex.stepper.KuramotoSivashinskyConservative(*grid, order=4, dealiasing_fraction=1.0)
    elif case == "ns2d":
        stepper = ex.stepper.NavierStokesVorticity(*grid, order=4, diffusivity=1e-3)
    else:
        stepper = ex.stepper.reaction.SwiftHohenberg(
            *grid, order=4, reactivity=0.2, polynomial_coefficients=(0.0, 0.0, 0.0, -1.0), dealiasing_fraction=1.0
        )
    sign = -1 if case == "ns2d" else 1  # exponax takes vorticity with the other sign
    u = jax.numpy.asarray(sign * initial(case)[None])
    repeated = ex.RepeatedStepper(stepper, steps)
    run = jax.jit(lambda state: repeated(state)).lower(u).compile()
    start = time.perf_counter()
    u = run(u).block_until_ready()
    return time.perf_counter() - start, sign * u


def rkstiff(case: str, steps: int) -> tuple[float, NDArray[Any]]:
    from rkstiff.etd4 import ETD4

    assert case == "ks1d"
    _, n, length, h = GRIDS[case]
    k = 2 * np.pi * np.fft.rfftfreq(n, length / n)
    half_dx = -0.5j * k
    solver = ETD4(k**2 - k**4, lambda v: half_dx * np.fft.rfft(np.fft.irfft(v) ** 2))
    v = np.fft.rfft(initial(case))
    start = time.perf_counter()
    for _ in range(steps):
        v = solver.step(v, h)
    return time.perf_counter() - start, np.fft.irfft(v)


if __name__ == "__main__":
    peer, case, steps = sys.argv[1], sys.argv[2], int(sys.argv[3])
    seconds, u = {"exponax": exponax, "rkstiff": rkstiff}[peer](case, steps)
    print(f"{seconds / steps:.6e} {float(u.ravel()[0]):.15g}")
