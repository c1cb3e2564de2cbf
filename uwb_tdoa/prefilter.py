"""The pre-filter of Harada et al. (section 2.2.1): a Kalman filter on each value, with F = H = 1."""

from dataclasses import dataclass

# Table 3 of the paper. Only their ratios matter: the gain settles at 0.095.
INITIAL_VARIANCE = 1e-6
PROCESS_VARIANCE = 1e-6
MEASUREMENT_VARIANCE = 1e-4


@dataclass
class PreFilter:
    """Smooths one range or difference, starting from its first sample."""

    value: float
    t: float
    """The time that `value` really stands for, some ten samples ago."""
    variance: float = INITIAL_VARIANCE

    def update(self, value: float, t: float) -> float:
        """Take the next sample and return the smoothed value."""
        predicted = self.variance + PROCESS_VARIANCE
        gain = predicted / (predicted + MEASUREMENT_VARIANCE)
        self.value += gain * (value - self.value)
        self.t += gain * (t - self.t)
        self.variance = (1 - gain) * predicted
        return self.value
