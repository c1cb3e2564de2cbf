"""A site with nothing but UWB."""

HALL = """\
# A hall of 14 m by 9 m with six anchors under its ceiling. Positions are [x, y, z] in metres, z up.
version: 1
robot:
  motion: odometry
uwb:
  sigma: 0.1                    # of one range, as the data sheet gives it
  antenna: [0.15, -0.05, 0.45]  # in the robot's base frame
  device: {type: dwm1001, port: /dev/ttyACM0}
  anchors:
    "0A1B": [0.2, 0.3, 2.6]
    "1C2D": [7.1, 0.1, 3.4]
    "2E3F": [13.8, 0.4, 2.4]
    "4A5B": [13.7, 8.8, 3.1]
    "5C6D": [6.8, 8.9, 2.5]
    "6E7F": [0.3, 8.7, 3.3]
"""
