# This robot has met another.

std_msgs/Header header   # when
uint8 version 1          # of this format; 0 is read as 1
string peer              # the other's name, or one of its aliases
float64[<=1] range       # m between the antennas, if measured; empty if they are merely known to be near
