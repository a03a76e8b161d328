"""Rough forecasts from the model alone, for choosing algorithms, depths and buffer sizes.

They affect speed only, never the law.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from engine.models.model import Model
from engine.models.potentials.base import Potential, ball_volume


def crowding(model: Model) -> float:
    """The reduced fugacity, or less if the window holds fewer points than that."""
    most = math.inf if model.window.boundary == "infinite" else model.poisson_points
    return max(0.0, min(model.reduced_fugacity, most))


def lambert(x: float) -> float:
    """Winitzki's approximation to Lambert's W, good to 2%."""
    log = math.log1p(x)
    return log * (1 - math.log1p(log) / (2 + log))


def count(model: Model) -> float:
    """The mean number of points, by the Poisson-saddlepoint approximation."""
    types = model.potential.types
    if types > 1 and model.potential.core == 0:  # one type may take over, unhindered
        return model.poisson_points
    return model.poisson_points * math.exp(-lambert(crowding(model)))


def log_acceptance(model: Model, strength: float = 1.0) -> float:
    """Likewise, the log of the chance that Poisson points are accepted, with G times `strength`."""
    w = lambert(strength * crowding(model))
    return model.poisson_points * (math.exp(-w) * (1 + w / 2) - 1)


@functools.lru_cache(256)
def _rivalry(potential: Potential, dimension: int) -> float:
    """The chance that two blockers of one birth block each other, if they lie at random."""
    shares = (np.arange(6) + 0.5) / 6
    a = np.array([potential.range_holding(share, dimension) for share in shares])[:, None, None]
    b = a.transpose(1, 0, 2)
    cosines = (np.array([-1, 1]), np.cos(np.pi * shares), 2 * shares - 1)[dimension - 1]
    chance = 1 - potential.g(np.sqrt((a - b) ** 2 + 2 * a * b * (1 - cosines))).mean()
    return float(np.clip(chance, 0, 0.75)) * (0.55 if potential.types > 1 else 1)  # fitted


def stall(model: Model) -> float:
    """The reduced fugacity beyond which coupling with swaps takes exponentially long.

    Fitted to Strauss models in one to three dimensions, which all fall on this one curve.
    """
    rivalry = _rivalry(model.potential, model.dimension)
    return 1 / (0.35 - 0.27 * rivalry - 0.15 * rivalry**2)


def depth(model: Model, points: float, swaps: bool = True) -> float:
    """Lifetimes after which a pass over so many `points` has usually coalesced, or infinity."""
    reduced, rivalry = crowding(model), _rivalry(model.potential, model.dimension)
    if model.window.boundary == "free":  # points near an edge have fewer neighbours
        reduced *= max(0.75, 1 - model.potential.radius / model.window.sides.min())
    bounded = model.window.boundary != "infinite"
    if swaps:  # the rate at which undecided points dwindle
        # Luck takes a finite set of hard rods or discs past the stall. Others need a margin.
        lucky = bounded and rivalry > 0.55
        limit = stall(model) * (1 + 2.5 / math.sqrt(points + 400) if lucky else 0.96)
        decay = (1 - reduced / limit) * (1 + (0.7 + 0.8 * rivalry) * reduced / (1 + reduced))
    else:
        decay = 1 - (reduced / (2.7 + 0.75 * rivalry)) ** 0.55
    if decay > 0.03:
        return (math.log1p(points) + 3) / decay
    small = points < 30 and bounded
    return 4 * math.exp(points / 2) if small else math.inf  # a small window empties by luck


def seconds_per_point(model: Model) -> float:
    """The cost of drawing one point and testing it against its neighbours."""
    potential = model.potential
    reached = ball_volume(2 * potential.reach, model.dimension) / model.window.sides.prod()
    neighbours = count(model) * min(1.0, reached)
    return 1e-7 + neighbours * (8e-9 if potential.hard or potential.plateau is not None else 2e-8)


def coupling_seconds(model: Model, swaps: bool = True) -> float:
    """The time for coupling from the past to give one sample."""
    points = model.poisson_points
    if model.window.boundary == "infinite":
        points += 200 + 40 * math.sqrt(points)  # the halo
    return 1e-6 + points * depth(model, points, swaps) * seconds_per_point(model)
