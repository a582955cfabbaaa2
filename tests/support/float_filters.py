"""The textbook Kalman equations in float64, run beside the engine's integer filters.

Each integer filter has a twin that takes the same measurements over the whole run, so that rounding
adds up. It shares nothing else with the integers.
"""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from tribar.core.kalman import Kalman


def full(rows):
    lower = np.array([row + [0] * (len(rows) - len(row)) for row in rows], float)
    return lower + np.tril(lower, -1).T


def symmetric(six):
    xx, xy, xz, yy, yz, zz = six
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]], float)


def predicted(_, x, p, interval_ns, noises):
    dt, (of_d, of_both, of_v, walk) = interval_ns / 1e9, np.array(noises, float).T
    f = np.kron([[1, dt], [0, 1], [0, dt]], np.eye(3))
    blocks = [[of_d + walk, of_both, of_d], [of_both, of_v, of_both], [of_d, of_both, of_d]]
    q = np.block([[np.diag(block) for block in row] for row in blocks])
    return f @ x[:6], f @ p[:6, :6] @ f.T + q


def updated(integers, x, p, part, innovation):
    """In Joseph's form, which keeps its digits."""
    h, r = np.eye(len(x))[part : part + 3], symmetric(innovation.covariance)
    measured = np.add(integers.vector(part), innovation.offset_um, dtype=float)
    gain = np.linalg.solve(h @ p @ h.T + r, h @ p).T
    rest = np.eye(len(x)) - gain @ h
    return x + gain @ (measured - h @ x), rest @ p @ rest.T + gain @ r @ gain.T


def moved(_, x, p, by_um):
    return x + np.pad(by_um, (0, len(x) - 3)), p


def after_jump(_, x, p, variance_um2):
    return x, p + variance_um2 * np.kron([[1, 0, 1], [0, 0, 0], [1, 0, 1]], np.eye(3))


def restarted(_, x, p, part, value, sigma):
    h = np.eye(len(x))[part : part + 3]
    rest = np.eye(len(x)) - h.T @ h
    return rest @ x + h.T @ value, rest @ p @ rest + sigma**2 * h.T @ h


def without_displacement(_, x, p):
    return x[:6], p[:6, :6]


@contextmanager
def float_filters():
    """Yields for each step the largest difference of a state, in metres or metres a second, and of
    a covariance, as a share of the product of its two sigmas."""
    twins, differences = {}, []

    def beside(model):
        step = getattr(Kalman, model.__name__)

        def both(before, *arguments):
            _, x, p = twins.get(id(before)) or (None, np.array(before.state), full(before.rows))
            after, (x, p) = step(before, *arguments), model(before, x, p, *arguments)
            twins[id(after)], sigmas = (after, x, p), np.sqrt(p.diagonal())
            apart = abs(full(after.rows) - p) / np.outer(sigmas, sigmas)
            differences.append((abs(x - after.state).max() / 1e6, apart.max()))
            return after

        return both

    models = predicted, updated, moved, after_jump, restarted, without_displacement
    with patch.multiple(Kalman, **{model.__name__: beside(model) for model in models}):
        yield differences
