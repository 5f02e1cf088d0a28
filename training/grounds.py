"""Ground to learn from: windows of real DEMs, bent into many more shapes than they have, and made-up landforms.

A network that has seen only a few dozen landscapes does harm on others. So variety counts for more than realism.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

Random = np.random.Generator


def log_uniform(random: Random, low: float, high: float) -> float:
    """A number whose logarithm is evenly distributed."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def window_of(dem: np.ndarray, side: int, random: Random) -> np.ndarray:
    """A square turned at any angle, enlarged or thinned, and often stretched. `dem` holds cubic spline coefficients."""
    stretch = log_uniform(random, 1, 2.5) if random.random() < 0.3 else 1.0
    step = log_uniform(random, 0.35, 2.5) if random.random() < 0.45 else random.uniform(0.9, 1.2)
    one, other = (_turn(random.uniform(0, 2 * np.pi)) for _ in range(2))
    matrix = step * one @ np.diag([1, 1 / stretch]) @ other
    reach = np.abs(matrix).sum(axis=1) * side / 2
    # Corners may stick out a little, and are mirrored.
    shrink = min(1.0, (0.56 * np.array(dem.shape) / reach).min())
    room = np.maximum(np.array(dem.shape) / 2 - reach * shrink, 0)
    centre = np.array(dem.shape) / 2 + random.uniform(-room, room)
    offset = centre - shrink * matrix @ (side / 2, side / 2)
    ground = ndimage.affine_transform(dem, shrink * matrix, offset, (side, side), mode="mirror", prefilter=False)
    return _standard(ground)


def bent(ground: np.ndarray, other: np.ndarray, spacing: float, random: Random) -> np.ndarray:
    """`ground`, at times mixed with an `other`, tilted, or reshaped into mesas, plains, lakes and plateaus."""
    y, x = np.indices(ground.shape) / len(ground)
    if random.random() < 0.15:
        ground = _standard(ground + random.uniform(0.3, 1) * other)
    if random.random() < 0.12:
        ground = ground - random.uniform(0.6, 1) * ndimage.uniform_filter(ground, int(spacing * random.uniform(3, 10)))
        ground = _standard(ground)
    if random.random() < 0.12:
        ground = ground + random.normal(0, 2.5) * x + random.normal(0, 2.5) * y
    if random.random() < 0.12:
        ground = ndimage.gaussian_filter(ground, spacing * log_uniform(random, 0.04, 0.3), mode="nearest")
    ground = _standard(ground)
    if random.random() < 0.12:
        waves = random.uniform(1.5, 7)
        strata = waves * (ground + random.normal(0, 0.3) * x) + random.uniform(0, 7)
        ground = ground + random.uniform(0.5, 0.97) * np.sin(strata) / waves
    if random.random() < 0.15:
        ground = _standard(np.exp(random.normal(0, 0.4) * ground)) * np.sign(random.normal() + 1.5)
    if random.random() < 0.15:
        # A valley floor, or upside down a plateau. One in four is a lake, and quite level.
        sign, relief = random.choice([1, 1, 1, -1]), log_uniform(random, 0.01, 0.15) * (random.random() < 0.75)
        floor = np.quantile(sign * ground, random.uniform(0.1, 0.55))
        floor = floor + relief * (other / 2 + random.normal(0, 3) * (x - 0.5) + sign * ground / 2)
        sharpness = log_uniform(random, 8, 100)
        ground = sign * np.logaddexp(sharpness * sign * ground, sharpness * floor) / sharpness
    return -ground if random.random() < 0.04 else ground


def with_plain(ground: np.ndarray, other: np.ndarray, random: Random) -> np.ndarray:
    """`ground`, which is in intervals, with a wide, nearly level floor or top. Mostly a contour wanders over it."""
    sign = random.choice([1, 1, -1])
    y, x = np.indices(ground.shape) / len(ground) - 0.5
    ground = sign * ground - np.quantile(sign * ground, random.uniform(0.2, 0.6))
    detail = _standard(other - ndimage.uniform_filter(other, int(len(other) * log_uniform(random, 0.03, 0.4)) + 2))
    unevenness = log_uniform(random, 0.01, 0.12)
    floor = unevenness * (detail + log_uniform(random, 0.1, 4) * (random.normal() * x + random.normal() * y))
    sharpness = log_uniform(random, 4, 40)
    level = random.normal(0, unevenness) if random.random() < 0.7 else random.uniform()
    return np.asarray(sign * np.logaddexp(sharpness * ground, sharpness * floor) / sharpness + level)


def beside_hills(ground: np.ndarray, other: np.ndarray, random: Random) -> np.ndarray:
    """`ground`, which is in intervals, at the foot of `other` hills that are several times as steep."""
    steepness = np.hypot(*np.gradient(ground)).mean() * log_uniform(random, 2, 10)
    hills = (other - other.min()) * steepness / np.hypot(*np.gradient(other)).mean()
    beyond_foot = _beyond_wavy_line(len(ground), random) / (len(ground) * log_uniform(random, 0.03, 0.3))
    return np.asarray(ground + random.choice([1, 1, -1]) * hills * np.clip(beyond_foot, 0, 1) ** 2)


def with_walls(ground: np.ndarray, spacing: float, random: Random) -> np.ndarray:
    """`ground`, which is in intervals, with scarps across it, and with the sheer walls of quarries and mounds."""
    for _ in range(random.integers(1, 4)):
        beyond_foot = _beyond_wavy_line(len(ground), random)
        if random.random() < 0.5:
            y, x = np.indices(ground.shape) - random.uniform(0, len(ground), (2, 1, 1))
            radius = spacing * log_uniform(random, 0.4, 4)
            beyond_foot = radius - np.hypot(x, y) + 0.1 * radius * _noise(len(ground), spacing, random)
        width = max(spacing * log_uniform(random, 0.02, 1), 1)
        height = np.clip(width / spacing * log_uniform(random, 8, 300), 2, 25)
        ground = ground + random.choice([1, -1]) * height * np.clip(beyond_foot / width, 0, 1)
    return ground


def surveyed_part(side: int, spacing: float, random: Random) -> np.ndarray:
    """Which cells lie within an odd outline: a turned sheet, an L, a blob or a corridor, at times ragged."""
    along, across = np.tensordot(_turn(random.uniform(0, 7)), np.indices((side, side)) / side - 0.5, 1)
    beyond = (
        np.maximum(np.abs(along), np.abs(across)) - random.uniform(0.33, 0.45),
        np.minimum(along, across) - random.uniform(0, 0.2),
        np.hypot(along, across) - random.uniform(0.38, 0.5),
        np.abs(across - 0.12 * np.sin(7 * along)) - random.uniform(0.15, 0.3),
    )[random.integers(4)]
    wobble = _standard(ndimage.gaussian_filter(random.normal(size=(side, side)), spacing * random.uniform(0.3, 1)))
    return np.asarray(beyond < wobble * random.choice([0, 0.02]))


def made_up(side: int, spacing: float, texture: np.ndarray, random: Random) -> np.ndarray:
    """One of the landforms below, with more or less of a real `texture`."""
    form = (_noise, _hills, _hills, _drumlins, _drumlins, _dunes, _earthworks)[random.integers(7)]
    share = log_uniform(random, 0.02, 0.5) * (random.random() < (0.3 if form is _earthworks else 0.75))
    return np.asarray(_standard(form(side, spacing, random)) + share * texture)


def _noise(side: int, spacing: float, random: Random) -> np.ndarray:
    """From rough to very smooth, with hummocks and kettles."""
    waves = np.hypot(np.fft.fftfreq(side + 64)[:, None], np.fft.rfftfreq(side + 64))
    spectrum = (waves**2 + (spacing * log_uniform(random, 4, 40)) ** -2) ** (-random.uniform(1.8, 4) / 2)
    return _standard(np.fft.irfft2(np.fft.rfft2(random.normal(size=(side + 64,) * 2)) * spectrum)[:side, :side])


def _hills(side: int, spacing: float, random: Random) -> np.ndarray:
    """Domes, cones and bowls."""
    y, x = np.indices((side, side), np.float32)
    ground, power = np.zeros((side, side)), random.choice([1, 2, 2, 2])
    for _ in range(random.integers(2, 16)):
        far = np.hypot(x - random.uniform(0, side), y - random.uniform(0, side)) / (
            spacing * log_uniform(random, 1.5, 8)
        )
        ground += random.normal(0.5, 0.8) * np.exp(-(far**power))
    return ground


def _drumlins(side: int, spacing: float, random: Random) -> np.ndarray:
    """A swarm of long, smooth hills on a plain."""
    width, long = spacing * log_uniform(random, 0.6, 2.5), log_uniform(random, 1.2, 6)
    along, across = np.tensordot(_turn(random.uniform(0, 7)), np.indices((side, side)) - side / 2, 1).astype(np.float32)
    ground = np.zeros((side, side), np.float32)
    for _ in range(min(int(random.uniform(0.1, 0.4) * side**2 / (width**2 * long)) + 2, 70)):
        size, (u, v) = random.uniform(0.6, 1.4), random.uniform(-0.6 * side, 0.6 * side, 2)
        far = ((along - u) / long) ** 2 + (across - v) ** 2
        ground += size * np.exp(-np.minimum(far / (size * width) ** 2, 30)) * (1 - ground / 2)
    return ground + random.uniform(0, 0.2) * _noise(side, 3 * spacing, random)


def _dunes(side: int, spacing: float, random: Random) -> np.ndarray:
    """Wavy ridges, steeper on one side."""
    along = np.tensordot(_turn(random.uniform(0, 7))[0], np.indices((side, side)), 1)
    bends = _standard(ndimage.gaussian_filter(_noise(side, spacing, random), spacing))
    phase = 2 * np.pi * along / (spacing * log_uniform(random, 3, 12)) + random.uniform(0.5, 2.5) * bends
    crests = np.abs(np.sin(phase / 2 + random.uniform(0, 0.4) * np.cos(phase))) ** random.uniform(1, 2)
    return np.asarray(-crests + random.uniform(0.05, 0.3) * _noise(side, 2 * spacing, random))


def _earthworks(side: int, spacing: float, random: Random) -> np.ndarray:
    """Pads, pits and embankments with straight, even sides, on a slope."""
    places = np.indices((side, side), float)
    ground = np.tensordot(random.normal(0, 0.2, 2), places, 1)
    for _ in range(random.integers(1, 7)):
        centre, sign = random.integers(0, side, 2), random.choice([1, -1])
        sides, start = random.choice([3, 4, 4, 4, 5, 6, 8]), random.uniform(0, 7)
        ways = [_turn(start + 2 * np.pi * k / sides)[0] for k in range(sides)]
        out = [np.tensordot(way, places, 1) - way @ centre - spacing * log_uniform(random, 0.1, 4) for way in ways]
        shape = spacing * random.uniform(1, 6) - np.maximum(np.max(out, axis=0), 0)
        ground = sign * np.maximum(sign * ground, sign * ground[tuple(centre)] + shape)
    return np.asarray(ground)


def _beyond_wavy_line(side: int, random: Random) -> np.ndarray:
    """How far each cell lies to one side of a line that winds across the square."""
    along, across = np.tensordot(_turn(random.uniform(0, 7)), np.indices((side, side)) - side / 2, 1)
    wave = side * log_uniform(random, 0.03, 0.2)
    return np.asarray(across - side * random.uniform(-0.1, 0.3) + random.uniform(0, 0.6) * wave * np.sin(along / wave))


def _turn(angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _standard(ground: np.ndarray) -> np.ndarray:
    return np.asarray((ground - ground.mean()) / (ground.std() + 1e-12))
