# The distance from the tag's antenna to anchor_b minus its distance to anchor_a.

uint8 SIGHT_UNKNOWN=0
uint8 SIGHT_CLEAR=1
uint8 SIGHT_BLOCKED=2

string anchor_a      # ids, as in the site file
string anchor_b
float64 difference   # m, corrected for clock drift
float32 rssi_dbm     # of the frame from anchor_b; 0 if the module does not report it
uint8 sight          # the module's own judgement of the line of sight to anchor_b
