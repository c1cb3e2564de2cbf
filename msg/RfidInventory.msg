# One inventory round at one power on one port. A tag that is not in `reads` was missed.
# A round that failed is not published.

std_msgs/Header header   # the middle of the round; frame_id is the robot's base frame
uint8 version 1          # of this format; 0 is read as 1
string reader            # its name in the site file
uint16 port              # from 1
float64 power_dbm        # at the port
float64 duration         # s
bool has_antenna         # if false, the antenna is where the site file puts it; on a mount, that is unknown
AntennaPose antenna      # in the base frame, at the time of the stamp
RfidRead[] reads         # may be empty
