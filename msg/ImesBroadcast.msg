# What a transmitter says about itself. A value counts only if its flag is set.

uint8 ACCURACY_UNKNOWN=0
uint8 ACCURACY_UNDER_7_M=1
uint8 ACCURACY_UNDER_15_M=2
uint8 ACCURACY_OVER_15_M=3

bool has_position
float64 latitude    # degrees; of the transmitter, not of the receiver
float64 longitude
bool has_floor
float64 floor       # in steps of a half
bool has_altitude
float64 altitude    # m, as broadcast
uint8 accuracy
bool has_short_id
uint16 short_id     # 12 bits
bool has_medium_id
uint64 medium_id    # 33 bits
bool boundary       # the boundary bit of either id
