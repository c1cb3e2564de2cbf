# One round of two-way ranging.

std_msgs/Header header   # when the round ended; frame_id is the antenna's frame, or empty
uint8 version 1          # of this format; 0 is read as 1
UwbRange[] ranges        # the anchors that answered; may be empty
