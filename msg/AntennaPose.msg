# Where an antenna is and where it points. It radiates along its own x axis.

float64 x         # m
float64 y
float64 z
float64 yaw       # rad
float64 pitch     # rad, positive downwards
float64 spacing   # m between the elements of an array whose beam can be widened; 0 for a fixed antenna
