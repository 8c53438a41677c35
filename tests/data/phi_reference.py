"""Writes phi-scalars.txt and phi-ikeda.txt beside this file, in 300-digit arithmetic. Needs mpmath."""

from pathlib import Path

import mpmath as mp

mp.mp.dps = 300
HERE = Path(__file__).parent


def scalars():
    """Rows of Re z, Im z, and the real and imaginary parts of phi_0(z) to phi_7(z)."""
    for modulus in [1e-9, 1e-3, 0.3, 1, 2, 2.49, 2.51, 3, 4.5, 6.283185307179586, 10, 50, 600, 1e5, 1e12]:
        for direction in [-1, -0.96 + 0.28j, -0.6 - 0.8j, -0.28 + 0.96j, 1j]:
            z = mp.mpc(complex(modulus * direction))
            values = [mp.exp(z)]
            for k in range(7):
                values.append((values[-1] - 1 / mp.factorial(k)) / z)
            yield [part for value in [z, *values] for part in (value.real, value.imag)]


def ikeda():
    """Rows of h, k, and phi_k(hA) v, for v_j = cos(j^2) and the matrix A of the Ikeda equation on 51 points."""
    size = 51
    points = [mp.pi / 4 * (mp.cospi(mp.mpf(j) / (size - 1)) - 1) for j in range(size)]
    weights = [(-1) ** j * (mp.mpf(0.5) if j in (0, size - 1) else 1) for j in range(size)]
    matrix = [[-40] + [0] * (size - 1)]
    for i in range(1, size):
        row = [weights[j] / weights[i] / (points[i] - points[j]) if j != i else 0 for j in range(size)]
        row[i] = -sum(row)
        matrix.append(row)
    for h in [0.002, 0.2]:
        powers = [[mp.cos(j * j) for j in range(size)]]
        while len(powers) < 40 + 2500 * h:
            powers.append([h * mp.fdot(row, powers[-1]) for row in matrix])
        for k in range(8):
            factors = [1 / mp.factorial(m + k) for m in range(len(powers))]
            yield [h, k, *(mp.fdot(factors, column) for column in zip(*powers, strict=True))]


for name, rows in [("phi-scalars.txt", scalars()), ("phi-ikeda.txt", ikeda())]:
    (HERE / name).write_text("".join(" ".join(repr(float(value)) for value in row) + "\n" for row in rows))
