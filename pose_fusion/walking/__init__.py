"""A person with an IMU: a front end that finds steps and turns, their motion model, and the compass."""
