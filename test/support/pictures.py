"""Images of balls and tagged cubes, cast ray by ray through a pinhole. They need no OpenCV."""

import numpy as np

from support.lenses import calibration, unit

WIDTH, HEIGHT, FOCAL = 480, 300, 200.0
_K = (FOCAL, 0.0, (WIDTH - 1) / 2, 0.0, FOCAL, (HEIGHT - 1) / 2, 0.0, 0.0, 1.0)
PINHOLE = calibration(width=WIDTH, height=HEIGHT, d=(0.0,) * 5, k=_K)
RED, GREEN, BLUE = (220, 30, 25), (30, 200, 40), (20, 35, 210)


def ray(u, v):
    """In the optical frame."""
    return unit([(u - _K[2]) / FOCAL, (v - _K[5]) / FOCAL, 1.0])


def degrees_between(a, b):
    return np.degrees(np.linalg.norm(unit(a) - unit(b)))


def picture(balls=(), cubes=(), samples=1):
    """Noisy RGB. A ball is (centre, radius, colour), and a cube (centre, edge, rotation, cells).

    A pixel is the mean of `samples` by `samples` rays. With one, edges are jagged.
    """
    u, v = np.meshgrid(*((np.arange(n * samples) + 0.5) / samples - n / 2 for n in (WIDTH, HEIGHT)))
    rays = np.stack([u, v, np.full(u.shape, FOCAL)], axis=-1)
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    image = np.full(rays.shape, 140.0)
    for centre, radius, colour in balls:
        image[rays @ unit(centre) > np.sqrt(1 - radius**2 / np.dot(centre, centre))] = colour
    for centre, edge, rotation, cells in cubes:
        x, down, z = rotation.as_matrix().T
        for normal in (x, z, -x, -z):
            middle = centre + edge / 2 * normal
            if middle @ normal < 0:
                hit = rays * ((middle @ normal) / (rays @ normal))[..., None] - middle
                place = np.stack([hit @ down, hit @ np.cross(normal, down)]) / edge + 0.5
                inside = ((place >= 0) & (place < 1)).all(axis=0)
                row, column = (place[:, inside] * len(cells)).astype(int)
                image[inside] = 30 + 0.8 * cells[row, column, None]
    image = image.reshape(HEIGHT, samples, WIDTH, samples, 3).mean(axis=(1, 3))
    return (image + np.random.default_rng(0).normal(0, 4, image.shape)).clip(0, 255).astype("u1")
