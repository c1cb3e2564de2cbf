# All that one receiver measured in one navigation epoch.

std_msgs/Header header        # when it was measured; receivers on one clock give one epoch the same stamp
uint8 version 1               # of this format; 0 is read as 1
string receiver               # its name in the site file; empty for the only one
bool has_antenna              # if false, the antenna is where the site file puts it; on a mount, that is unknown
geometry_msgs/Point antenna   # m, in the base frame at the stamp
ImesSignal[] signals          # each PRN at most once; may be empty
