"""From a recording to a better site file. The mathematics is in `uwb_tdoa.survey`."""
