"""Optima from solvers that share no code with girp."""

import warnings

import cvxpy as cp
import girp
import numpy as np


def _tweedie(power, s, y):
    """The half deviance is convex in s = t^(1 - power), which falls as t rises for power > 1."""
    one, two = 1 - power, 2 - power
    return np.maximum(y, 0) ** two / (one * two) - cp.multiply(y, s) / one + cp.power(s, two / one) / two


def _convex_form(loss, s, y):
    """Return the losses in a variable `s`, and the monotone map from fits to that variable."""
    r = s - y
    match loss:
        case girp.Gamma():
            return s - np.log(y) + cp.multiply(y, cp.exp(-s)) - 1, np.log
        case girp.Tweedie(power):
            return _tweedie(power, s, y), lambda t: t ** (1 - power)
        case girp.Squared():
            terms = r**2
        case girp.Huber(delta):
            terms = cp.huber(r, delta) / 2
        case girp.PNorm(p):
            terms = cp.power(cp.abs(r), p)
        case girp.Poisson():
            terms = s - cp.multiply(y, cp.log(s))
        case girp.Bernoulli():
            terms = -cp.multiply(y, cp.log(s)) - cp.multiply(1 - y, cp.log(1 - s))
        case girp.Absolute():
            terms = cp.abs(r)
        case girp.Quantile(level):
            terms = cp.maximum(-level * r, (1 - level) * r)
        case girp.Expectile(level):
            terms = level * cp.neg(r) ** 2 + (1 - level) * cp.pos(r) ** 2
        case girp.EpsilonInsensitive(epsilon):
            terms = cp.pos(cp.abs(r) - epsilon)
        case girp.Hinge():
            terms = cp.pos(1 - cp.multiply(y, s))
    return terms, lambda t: t


def convex_optimum(loss, y, weights, pairs, bounds=(None, None)):
    """The least total loss, by Clarabel."""
    s = cp.Variable(len(y))
    terms, to_variable = _convex_form(loss, s, y)
    sign = 1 if to_variable(2.0) > to_variable(1.0) else -1
    constraints = [sign * s[pairs[:, 0]] <= sign * s[pairs[:, 1]]] if len(pairs) else []
    if bounds[0] is not None:
        constraints.append(sign * s >= sign * to_variable(bounds[0]))
    if bounds[1] is not None:
        constraints.append(sign * s <= sign * to_variable(bounds[1]))
    problem = cp.Problem(cp.Minimize(weights @ terms), constraints)
    # The solver's own value, since its point may lie a hair outside the domain of a logarithm.
    with np.errstate(invalid="ignore"), warnings.catch_warnings():
        # Where it stalls just short of these tolerances it warns; the tests compare to 1e-6.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    return problem.solution.opt_val


def grid_optimum(loss, y, weights, pairs, grid):
    """The least total loss with every fit on `grid`, by trying everything."""
    fits = np.stack(np.meshgrid(*[grid] * len(y)), axis=-1).reshape(-1, len(y))
    fits = fits[(fits[:, pairs[:, 0]] <= fits[:, pairs[:, 1]]).all(axis=1)]
    return (loss.value(fits, y) @ weights).min()
