"""A Hankel matrix times a vector in integers, with three half-size products for every four."""

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.fixed.compile import kernel


@kernel
def hankel_product(x: Codes, vector: Codes, rows: int, levels: int) -> Codes:
    """`result[i]` is the sum of `x[i + j] * vector[j]`, for `i` below `rows`.

    With even and odd entries apart, the matrix is [[A, B], [B, C]] and the vector [u, v]. The
    halves of the result are (A - B) u + B (u + v) and (C - B) v + B (u + v). Both lengths are
    multiples of `2**levels`. Each halving doubles either factor but halves the number of terms,
    so no partial sum needs more bits than the plain one.
    """
    size = len(vector)
    matrices = x[: rows + size - 1].copy().reshape(1, -1)
    vectors = vector.copy().reshape(1, -1)
    for _ in range(levels):
        rows, size = rows // 2, size // 2
        matrices, vectors = _split(matrices, vectors, rows + size - 1)

    results = np.zeros((len(vectors), rows), np.int64)
    for leaf in range(len(vectors)):
        matrix, factors, result = matrices[leaf], vectors[leaf], results[leaf]
        # The longer loop goes inside, where it vectorises.
        for i in range(rows if rows < size else 0):
            row, total = matrix[i:], 0
            for j in range(size):
                total += row[j] * factors[j]
            result[i] = total
        for j in range(0 if rows < size else size):
            column, factor = matrix[j:], factors[j]
            for i in range(rows):
                result[i] += column[i] * factor

    for _ in range(levels):
        results = _join(results)
    return results.reshape(-1)


@kernel
def _split(matrices: Codes, vectors: Codes, diagonals: int) -> tuple[Codes, Codes]:
    count, size = 3 * len(vectors), vectors.shape[1] // 2
    smaller, shorter = np.empty((count, diagonals), np.int64), np.empty((count, size), np.int64)
    for index in range(len(vectors)):
        x, vector = matrices[index], vectors[index]
        for n in range(diagonals):
            b = x[2 * n + 1]
            smaller[3 * index, n] = x[2 * n] - b
            smaller[3 * index + 1, n] = b
            smaller[3 * index + 2, n] = x[2 * n + 2] - b
        for n in range(size):
            u, v = vector[2 * n], vector[2 * n + 1]
            shorter[3 * index, n] = u
            shorter[3 * index + 1, n] = u + v
            shorter[3 * index + 2, n] = v
    return smaller, shorter


@kernel
def _join(products: Codes) -> Codes:
    joined = np.empty((len(products) // 3, 2 * products.shape[1]), np.int64)
    for index in range(len(joined)):
        for n in range(products.shape[1]):
            shared = products[3 * index + 1, n]
            joined[index, 2 * n] = products[3 * index, n] + shared
            joined[index, 2 * n + 1] = products[3 * index + 2, n] + shared
    return joined
