"""Learning how a vehicle answers its commands, from its own velocity.

Along each axis, the command that a motion takes is modelled as

    single integrator    u = v + (lag, gain, offset) . (a, v, 1)
    double integrator    u = a + (lag, gain, drag, offset) . (jerk, a, v, 1)

and fitted by recursive least squares. That fit compares commands with what they did, and not with
the reference, so it neither winds up at a limit nor depends on the formation's error.
"""

from collections import deque

import numpy as np

from bpe_formation.core.measurements import STATE_TIMEOUT
from bpe_formation.core.rows import some
from bpe_formation.core.smooth import low_pass_share
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats

_MEMORY = 10.0  # s
_SMOOTHING = 0.15  # s, twice over; velocities are differentiated
_GLITCH = 500.0  # m/s^2; a velocity that jumps so was mismeasured, and teaches nothing
# An autopilot reports a takeover up to a second late. These checkpoints reach 1.5 s back, or more.
_CHECKPOINTS, _SPACING = 4, SECOND // 2
# For each parameter: the information that the last estimate counts for, its least and its most.
_LAG, _GAIN, _DRAG, _OFFSET = (0.01, 0, 1), (0.2, -0.5, 1), (0.2, -1, 1), (0.2, -1, 1)


class LagEstimator:
    """For the agents that `learn`. The others' parameters stay 0, as an ideal vehicle's are."""

    def __init__(self, learn: Bools, d: int, *, double_integrator: bool, period: float) -> None:
        self._agents = self._learning = learn
        self._double, self._period = double_integrator, period
        terms = [_LAG, _GAIN, _DRAG, _OFFSET] if double_integrator else [_LAG, _GAIN, _OFFSET]
        prior, self._least, self._most = np.array(terms).T
        self._prior = np.diag(prior)
        self._fit = np.zeros((len(learn), d, len(terms)))
        self._information = np.tile(self._prior, (len(learn), d, 1, 1))
        self._smoothed = np.zeros((2, len(learn), d, len(terms) + 1))
        self._commands: deque[tuple[int, Floats]] = deque()
        self._velocity: tuple[int, Floats] | None = None
        self._interval: tuple[float, Floats] | None = None
        self._checkpoints: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=_CHECKPOINTS)
        self._saved = NEVER

    @property
    def parameters(self) -> Floats:
        """(n, d, terms)"""
        parameters = self._fit.copy()
        if not self._double:
            # Velocity is taken as linear between samples, which a quick vehicle's is not.
            lag, h = np.maximum(parameters[..., 0], self._period / 2), self._period
            parameters[..., 0] = np.minimum(lag - h * h / (12 * lag), 3 * (lag - h / 2))
        return parameters

    def lag(self, parameters: Floats) -> Floats:
        """(n,): the mean over the axes, each by how well it is known."""
        weights = self._information[..., 0, 0]
        return (parameters[..., 0] * weights).sum(axis=1) / weights.sum(axis=1)

    def commanded(self, now: int, commands: Floats) -> None:
        self._commands.append((now, commands))
        while len(self._commands) > 2 and self._commands[1][0] < now - 2 * STATE_TIMEOUT:
            self._commands.popleft()
        if now - self._saved >= _SPACING:
            self._checkpoints.append((self._fit, self._information.copy(), self._smoothed.copy()))
            self._saved = now

    def roll_back(self) -> None:
        """The vehicle has not been following: undo what was learned just before that was known."""
        if self._checkpoints:
            self._fit, self._information, self._smoothed = self._checkpoints[0]
            self._checkpoints.clear()
            self._saved = NEVER

    def distrust(self, agents: Bools) -> None:
        """Their velocity is false: undo what they learned from it, and let them learn no more."""
        if some(new := agents & self._learning) and self._checkpoints:
            fit, information, _ = self._checkpoints[0]
            self._fit = np.where(new[:, None, None], fit, self._fit)
            self._information[new] = information[new]
        self._learning = self._agents & ~agents

    def interrupt(self) -> None:
        """The vehicle may not be following: learn nothing from the time up to now."""
        self._commands.clear()
        self._interval = None

    def observe(self, stamp: int, velocity: Floats) -> None:
        before, self._velocity = self._velocity, (stamp, velocity)
        if before is None or not self._commands or before[0] < self._commands[0][0]:
            self._interval = None
            return
        h = (stamp - before[0]) / SECOND
        v, a = (velocity + before[1]) / 2, (velocity - before[1]) / h
        surplus = self._mean_command(before[0], stamp) - (a if self._double else v)
        sample = np.empty((*v.shape, 4))
        sample[..., 0], sample[..., 1], sample[..., 2], sample[..., 3] = a, v, 1.0, surplus
        if some(glitches := np.abs(a) > _GLITCH):
            sample[glitches.any(axis=1)] = 0.0
        if self._double:
            # Jerk lies between two intervals, so the rest is taken there too.
            earlier, self._interval = self._interval, (h, sample)
            if earlier is None:
                return
            h = (h + earlier[0]) / 2
            jerk = (sample - earlier[1])[..., :1] / h
            sample = np.concatenate([jerk, (sample + earlier[1]) / 2], axis=-1)
        self._update(sample, h)

    def _mean_command(self, begin: int, end: int) -> Floats:
        if (last := self._commands[-1])[0] <= begin:
            return last[1]
        total, until = np.zeros(last[1].shape), end
        for since, command in reversed(self._commands):
            if since < until:
                total += command * (until - max(since, begin))
                until = since
            if since <= begin:
                break
        return total / (end - begin)

    def _update(self, sample: Floats, h: float) -> None:
        for stage in self._smoothed:
            stage += (sample - stage) * low_pass_share(h, _SMOOTHING)
            sample = stage
        terms, surplus = sample[..., :-1], sample[..., -1]
        # Forgetting stops at the prior, so that a motion which shows nothing changes nothing.
        self._information += (self._prior - self._information) * low_pass_share(h, _MEMORY)
        self._information += h * terms[..., :, None] * terms[..., None, :]
        miss = (surplus - (self._fit * terms).sum(axis=-1)) * h * self._learning[:, None]
        step = np.linalg.solve(self._information, terms[..., None])[..., 0]
        self._fit = np.minimum(
            np.maximum(self._fit + step * miss[..., None], self._least), self._most
        )
