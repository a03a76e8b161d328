"""The Ornstein-Zernike equation h = c + rho c*h, with the blended closure of Rogers and Young.

Here h + 1 is the pair correlation and c the direct correlation. With the indirect part t = h - c,
the closure says that the pair correlation is g y, where

    y = 1 + (exp(f t) - 1) / f,    f(r) = 1 - exp(-alpha r).

Small alpha gives Percus-Yevick and large alpha the hypernetted chain. Several alphas are solved
side by side, raising the density step by step. At each density the blend is the one whose two
routes to the pressure, virial and compressibility, agree. Nothing is fitted to simulations.
"""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from engine.errors import NotConverged
from engine.models.potentials.base import Potential, ball_volume
from engine.theory.radial import RadialGrid

ALPHAS = np.array([1e-6, 0.25, 0.7, 2.0, 1e6])  # in units of one over the potential's range
EXTENT = (24, 10, 8)  # of the grid in those ranges, by dimension
STEP = 0.1  # in the density times the integral of |1 - g|
MOST_STEPS = 120
TOLERANCE, MOST_ITERATIONS, REMEMBERED = 1e-6, 80, 6
LONGEST_TAIL = 0.02  # of h at the end of the grid, beyond which the grid is too short


def _fixed_points(update: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    """Solve x = update(x) for each row by Anderson mixing. Rows that fail come back as NaN."""
    guess, images, misses = start, [], []
    for _ in range(MOST_ITERATIONS):
        images.append(update(guess))
        misses.append(images[-1] - guess)
        del images[:-REMEMBERED], misses[:-REMEMBERED]
        worst = np.abs(misses[-1]).max(axis=1)
        if not (worst > TOLERANCE).any():
            break
        past = np.nan_to_num(np.stack(misses, axis=1)).clip(-1e50, 1e50)
        gram = past @ past.transpose(0, 2, 1)
        gram += np.eye(len(misses)) * (gram * 1e-10 + 1e-30)
        shares = np.linalg.solve(gram, np.ones((len(start), len(misses), 1)))
        shares /= shares.sum(axis=1, keepdims=True)
        guess = (shares * (np.stack(images, axis=1) - 0.3 * past)).sum(axis=1)
    return np.where(worst[:, None] <= TOLERANCE, images[-1], np.nan)


def _curve(x: list[float], y: list[float] | np.ndarray) -> CubicHermiteSpline:
    """Each piece depends on four nodes only, so later nodes never change earlier answers."""
    slopes = np.gradient(np.asarray(y), x, axis=0, edge_order=2 if len(x) > 2 else 1)
    return CubicHermiteSpline(x, y, slopes)


def _consistent_shares(mismatch: np.ndarray) -> np.ndarray:
    """Weights on the alphas that make the mismatch of the pressures zero, or else least."""
    shares = np.zeros(len(mismatch))
    for i in np.flatnonzero(mismatch[:-1] * mismatch[1:] < 0)[-1:]:
        shares[i : i + 2] = np.array([-mismatch[i + 1], mismatch[i]]) / -np.diff(mismatch)[i]
        return shares
    shares[np.nanargmin(np.abs(mismatch))] = 1
    return shares


class Isotherm:
    """One potential at all densities, solved as far as anyone has asked."""

    def __init__(self, potential: Potential, dimension: int) -> None:
        self._potential = potential
        self._scale = potential.integral(lambda g: np.abs(1 - g), dimension)
        span = potential.range_holding(0.99, dimension)
        self._grid = grid = RadialGrid(dimension, EXTENT[dimension - 1] * span)
        self._g = grid.averaged(potential)
        self._blend = -np.expm1(-ALPHAS[:, None] * grid.r / span)
        self._lock = threading.Lock()
        self._stuck = False
        # By step: the density, t and the transform of c at 0 for each alpha, and the blended
        # log(fugacity / density) and y.
        self._densities = [0.0]
        self._indirect = [np.zeros_like(self._blend)]
        self._direct = [np.full(len(ALPHAS), (self._g - 1) @ grid.volumes)]
        self._excess = [0.0]
        self._cavity = [np.ones_like(grid.r)]
        self._pieces: dict[tuple[bool, int], CubicHermiteSpline] = {}

    def intensity(self, fugacity: float) -> float:
        def shortfall(density: float, excess: float) -> float:
            return math.log(fugacity) - math.log(density) - excess if density else math.inf

        step = self._step_beyond(lambda k: shortfall(self._densities[k], self._excess[k]) < 0)
        excess = self._piece(self._excess, step)
        low, high = self._densities[step - 1 : step + 1]
        low = low or min(fugacity, high) / 10
        log = brentq(
            lambda x: shortfall(math.exp(x), excess(math.exp(x))),
            math.log(low) - 1e-9, math.log(high) + 1e-9, xtol=1e-13,
        )  # fmt: skip
        return math.exp(log)

    def fugacity(self, intensity: float) -> float:
        step = self._step_beyond(lambda k: self._densities[k] > intensity)
        excess = self._piece(self._excess, step)(intensity)
        return intensity * math.exp(min(excess, 700))

    def cavity(self, intensity: float, r: np.ndarray) -> np.ndarray:
        """y, the pair correlation over g."""
        step = self._step_beyond(lambda k: self._densities[k] > intensity)
        return np.interp(r, self._grid.r, self._piece(self._cavity, step)(intensity), right=1)

    def _piece(self, values: list[Any], step: int) -> CubicHermiteSpline:
        """The excess or y against the density, from the step before to this one."""
        key, near = (values is self._excess, step), slice(max(step - 2, 0), step + 2)
        if key not in self._pieces:
            self._pieces[key] = _curve(self._densities[near], np.array(values[near]))
        return self._pieces[key]

    def _step_beyond(self, passed: Callable[[int], bool]) -> int:
        """The first step that has `passed` something, with the next one solved if it can be."""
        for step in range(1, MOST_STEPS):
            with self._lock, np.errstate(all="ignore"):
                while len(self._densities) < step + 2 and not self._stuck:
                    self._stuck = not self._raise_density()
            if step >= len(self._densities):
                break
            if passed(step):
                return step
        raise NotConverged(
            "The Ornstein-Zernike equation did not converge to a fluid at this density: "
            "lower the fugacity, or simulate the model instead."
        )

    def _closure(self, indirect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """y and c."""
        cavity = 1 + np.expm1(np.minimum(self._blend * indirect, 300)) / self._blend
        return cavity, self._g * cavity - 1 - indirect

    def _solve(self, density: float) -> np.ndarray:
        def update(indirect: np.ndarray) -> np.ndarray:
            direct = self._grid.transform(self._closure(indirect)[1])
            return self._grid.invert(density * direct**2 / (1 - density * direct))

        known, past = self._densities[-3:], self._indirect[-3:]
        extrapolation = np.linalg.solve(np.vander(known).T, np.vander([density], len(known))[0])
        indirect = _fixed_points(update, np.tensordot(extrapolation, past, 1))
        direct = self._closure(indirect)[1]
        stable = (density * self._grid.transform(direct) < 1).all(axis=1)
        tail = np.abs(indirect + direct)[:, -len(self._g) // 8 :].max(axis=1)
        return np.where((stable & (tail < LONGEST_TAIL))[:, None], indirect, np.nan)

    def _raise_density(self) -> bool:
        grid, last = self._grid, self._densities[-1]
        attraction = 1 if self._potential.repulsive else 4  # condensation may be near
        density = last + STEP * max(1 / self._scale / attraction, last / 3)
        indirect = self._solve(density)
        cavity, direct = self._closure(indirect)
        densities = [*self._densities, density]
        at_zero = np.array([*self._direct, direct @ grid.volumes])
        excess = -_curve(densities, np.nan_to_num(at_zero)).integrate(0, density)
        weighted = np.nan_to_num(at_zero) * np.array(densities)[:, None]
        by_compressibility = -_curve(densities, weighted).integrate(0, density)
        force = np.diff(self._g) * ball_volume(grid.edges[:-1], grid.dimension)
        by_virial = density**2 / 4 * (cavity[:, :-1] + cavity[:, 1:]) @ force
        if np.isnan(by_virial).all():
            return False
        shares = _consistent_shares(by_virial - by_compressibility)
        if last and math.log(density / last) + shares @ excess <= self._excess[-1]:
            return False  # the fugacity must rise with the density
        self._indirect = [*self._indirect[-2:], indirect]
        self._direct.append(at_zero[-1])
        self._excess.append(float(shares @ excess))
        self._cavity.append(shares @ np.nan_to_num(cavity))
        self._densities.append(density)
        return True


isotherm = functools.lru_cache(maxsize=64)(Isotherm)
