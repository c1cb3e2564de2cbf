# What a robot tells the others about itself, so that they can correct each other when they meet.

std_msgs/Header header             # the time of the estimate; frame_id is the map that the robots share
uint8 version 1                    # of this format; 0 is read as 1
string robot                       # its name, unique in the fleet
string[] aliases                   # UWB addresses and RFID tags by which others may hear it
bool lost                          # the estimate must not be used
geometry_msgs/Point position       # m, of the antenna that others range to
geometry_msgs/Vector3 velocity     # m/s in the map, to carry the position to the time of a meeting
float64[9] covariance              # m^2, of the position, row-major
float64[9] independent_covariance  # the part of it that owes nothing to any other robot; zeros if not known
