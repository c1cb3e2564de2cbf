# One tag's answers in one inventory round.

string tag             # the EPC in upper-case hex
uint32 count 1         # answers in the round; 0 is read as 1
float32 rssi_dbm       # their mean; 0 if the reader does not report it
float64 frequency_hz   # of the carrier; 0 if the reader does not report it, or if it changed between answers
bool has_phase
float32 phase          # rad
