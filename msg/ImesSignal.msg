# One PRN in one epoch. A value counts only if its flag is set.

uint16 prn                     # 173 to 182 for IMES; a satellite or pseudolite on a GPS code has that code's number
bool has_cn0
float64 cn0                    # dB-Hz
bool has_phase
float64 phase                  # cycles; grows with range
bool slip                      # the phase may have jumped since the last one that was reported
bool has_doppler
float64 doppler                # Hz; positive when approaching
ImesBroadcast[<=1] broadcast   # empty until something is decoded
