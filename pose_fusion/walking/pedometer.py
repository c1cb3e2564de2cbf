"""Steps and their lengths from the vertical acceleration.

The body vaults over a stiff leg like an inverted pendulum, so the length of a step follows from how far it
rises and falls. That makes the short steps of someone who slows down or turns count for less.
"""

import math

SMOOTHING = 0.05
"""Seconds, of each of two low-pass stages. They keep the gait, near 2 Hz, and drop the jolt of the heel."""
RISE, FALL = 0.5, -0.25
"""m/s^2. A step is a swing above the first and then below the second; a hand's tremor stays between them."""
QUICKEST, USUAL, SLOWEST = 0.3, 0.55, 0.9
"""Seconds for a step. After a longer time it is a first step, and taken to be a usual one."""
LEG = 0.9
"""Metres from hip to floor in an adult. The filter learns by how much a person's steps differ."""
MAX_BOUNCE = 0.2
"""Metres. More is a jump, or a shaken device."""
MAX_SPEED = 3.0
"""m/s at which the distance catches up with a step that came unforeseen."""


class Pedometer:
    """Gives the distance walked sample by sample.

    A step is known only when it is over, so the next is taken to be like the last and is settled afterwards.
    Otherwise the position would lag and hop, and a precise radio would be at odds with it.
    """

    def __init__(self) -> None:
        self._rough = self._smooth = self._highest = self._lowest = 0.0
        self._risen = False
        self._since, self._period, self._length = math.inf, USUAL, 0.0
        self._owed = 0.0  # the finished steps less what has been handed out

    def add(self, dt: float, upward: float) -> float:
        """The metres walked in this sample. `upward` is the acceleration without gravity."""
        gain = -math.expm1(-dt / SMOOTHING)
        self._rough += gain * (upward - self._rough)
        self._smooth += gain * (self._rough - self._smooth)
        self._highest, self._lowest = max(self._highest, self._smooth), min(self._lowest, self._smooth)
        self._since += dt
        self._risen = self._risen or self._smooth > RISE
        if self._risen and self._smooth < FALL and self._since > QUICKEST:
            self._count_step()
        due = self._owed + self._length * min(self._since / self._period, 1.0)
        walked = min(max(due, 0.0), MAX_SPEED * dt)
        self._owed -= walked
        return walked

    def _count_step(self) -> None:
        self._period = self._since if self._since < SLOWEST else USUAL
        squared = (math.tau / self._period) ** 2
        swing = (self._highest - self._lowest) * (1 + squared * SMOOTHING**2)  # as before the low-pass
        bounce = min(swing / squared, MAX_BOUNCE)
        self._length = 2 * math.sqrt(2 * LEG * bounce - bounce**2)
        self._owed += self._length
        self._risen, self._since, self._highest, self._lowest = False, 0.0, 0.0, 0.0
