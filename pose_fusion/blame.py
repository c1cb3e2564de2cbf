"""Finding the one landmark that is biased or was moved, and undoing its pull on the pose.

A landmark's offset has a narrow prior, which keeps the pose sharp while all is well, and spreads a real fault
over pose and calibration. So when the data contradict that prior it is exchanged for a wide one. For a
Gaussian this can be done after the fact: it is an update with the (negative) difference of the precisions.
"""

import numpy as np

from pose_fusion.belief import Belief
from pose_fusion.extras import CONTRADICTION, Extras

WIDER = 20.0
"""The new prior's spread, in units of the old."""


def blame(belief: Belief) -> Belief:
    """The same belief, with the most suspect offset set free if there is cause."""
    extras = belief.extras
    explained = extras.presumed - belief.covariance.diagonal()
    excess = belief.mean * belief.mean - CONTRADICTION**2 * explained
    # An offset that has hardly been observed, or is not presumed small, cannot be contradicted.
    (suspects,) = ((excess > 0) & (explained > 0.001 * extras.presumed)).nonzero()
    if not len(suspects):
        return belief
    i = max(suspects.tolist(), key=lambda k: belief.mean[k] ** 2 / explained[k])
    jacobian = np.zeros((1, len(belief.mean)))
    jacobian[0, i] = 1.0
    innovation = belief.covariance[i, i] + extras.presumed[i] / (WIDER**-2 - 1)
    freed = belief.correct(-belief.mean[[i]], jacobian, belief.covariance[[i]], np.array([[1 / innovation]]))
    faulty = extras.faulty | {extras.states[i - extras.first]}
    return freed._replace(extras=Extras(extras.first, extras.states, extras.memory, faulty))
