"""The colours that the figures, the animation and the page share."""

from matplotlib import colormaps
from matplotlib.colors import to_hex

from bpe_formation.core.health import STATE_NAMES

BLUE, RED, INK, GREY, WALL = "#1f77b4", "#d62728", "#222222", "#8a8a8a", "#b9a88a"
LANDMARK, GOAL = "#7a5c2e", "#c2278f"
NAMED_UP_TO = 10  # agents that get a colour and a label of their own

_STATES = {
    "rest": "#c8c8c8",
    "flying": "#a9d3a0",
    "degraded": "#f28e1c",
    "no_velocity": RED,
    "landed": "#8c7853",
}
STATE_COLOURS = {name: _STATES.get(name, "#8e5bb5") for name in STATE_NAMES}
CALM_STATES = ("rest", "flying", "landed")


def agent_colours(n: int) -> list[str]:
    if n <= NAMED_UP_TO:
        return [to_hex(colormaps["tab10"](k)) for k in range(n)]
    return [to_hex(colormaps["viridis"](0.9 * k / (n - 1))) for k in range(n)]
