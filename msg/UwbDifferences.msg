# One round of time differences of arrival. Differences that name the same anchor share its error.

std_msgs/Header header        # when the round ended; frame_id is the antenna's frame, or empty
uint8 version 1               # of this format; 0 is read as 1
UwbDifference[] differences   # may be empty
