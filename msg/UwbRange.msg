# The distance from the tag's antenna to one anchor, as the module reported it.

uint8 SIGHT_UNKNOWN=0
uint8 SIGHT_CLEAR=1
uint8 SIGHT_BLOCKED=2

string anchor      # id, as in the site file
float64 range      # m
float32 rssi_dbm   # 0 if the module does not report it
uint8 sight        # the module's own judgement of the line of sight
