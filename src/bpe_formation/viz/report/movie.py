"""The flight as an animated GIF."""

from collections.abc import Iterator
from io import BytesIO

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bpe_formation.core.units import Ints

from .flight import Flight
from .output import SIGNATURE
from .palette import BLUE, CALM_STATES, GREY, INK, STATE_COLOURS
from .swarm_plot import SwarmPlot, bounds

_FRAMES = 150
_FRAME_TIME = 0.08  # s, at least; a long flight is played faster than it was flown
_COLOURS = 128


def even_steps(count: int, most: int) -> Ints:
    """At most `most` of `count` steps, evenly, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def gif(flight: Flight) -> bytes:
    t = flight.run.t
    steps = even_steps(len(t), min(_FRAMES, round((t[-1] - t[0]) / _FRAME_TIME) + 2))
    pause = max(min(t[-1] - t[0], _FRAMES * _FRAME_TIME) / len(steps), _FRAME_TIME)
    return encode_gif(list(_frames(flight, steps)), pause)


def encode_gif(frames: list[Image.Image], pause: float) -> bytes:
    """`pause` is the time of each frame, in s."""
    # One palette and no dithering, so that a frame stores only the pixels that change.
    samples = np.vstack([np.asarray(frames[k]) for k in even_steps(len(frames), 8)])
    palette = _palette(samples)
    first, *rest = (frame.quantize(palette=palette, dither=0) for frame in frames)
    stream = BytesIO()
    first.save(
        stream,
        "GIF",
        save_all=True,
        append_images=rest,
        duration=round(1000 * pause),
        loop=0,
        comment=SIGNATURE.encode(),
    )
    return stream.getvalue()


def _palette(pixels: Ints) -> Image.Image:
    """From each colour once, or the background would crowd out the agents' few pixels."""
    colours, counts = np.unique(pixels.reshape(-1, 3), axis=0, return_counts=True)
    weighted = np.repeat(colours, np.sqrt(counts).astype(int), axis=0)
    return Image.fromarray(weighted[None]).quantize(_COLOURS)


def _frames(flight: Flight, steps: Ints) -> Iterator[Image.Image]:
    run, p = flight.run, flight.shown
    figure = Figure(figsize=(5.6, 3.4), dpi=100)
    canvas = FigureCanvasAgg(figure)
    box = bounds(p, run.scenario)
    plot = SwarmPlot(figure, (0.12, 0.13, 0.78, 0.78), run.scenario, box, flight.view)
    plot.goals(flight.goals)
    caption = figure.text(0.02, 0.95, "", family="monospace")
    canvas.draw()
    background, errors = canvas.copy_from_bbox(figure.bbox), run.shape_error
    for step in steps:
        marked = ~np.isin(run.states[step], CALM_STATES) & np.isfinite(p[step]).all(axis=1)
        artists = [
            *plot.lines(p[None, : step + 1, 0], BLUE, 0.9),
            *plot.edges(
                flight.linked(step), INK if flight.located else GREY, flight.edges_on(step)
            ),
            *plot.agents(p[step], hollow=not flight.located),
            *plot.rings(p[step, marked], [STATE_COLOURS[s] for s in run.states[step, marked]]),
        ]
        error = f"shape error {errors[step] * 1000:7.1f} mm" if flight.located else "desired only"
        axes = "   x0, x1, x2 only" if run.scenario.dimension > 3 else ""
        doing = flight.step_at(run.t[step])[:24]
        caption.set_text(f"t = {run.t[step]:4.1f} s   {error}{axes}   {doing}".rstrip())
        # Only what moves is drawn again: the axes take most of the time.
        canvas.restore_region(background)
        for artist in artists:
            if hasattr(artist, "do_3d_projection"):
                artist.do_3d_projection()
            plot.axes.draw_artist(artist)
            artist.remove()
        figure.draw_artist(caption)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
