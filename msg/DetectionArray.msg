# Published for every image that the detector processed, even with nothing in it.
std_msgs/Header header   # the image's
bool posed               # depth and a map pose were at hand, so a target in view would have been located
Detection[] detections   # at or above the threshold
Detection[] glimpses     # wanted labels below the threshold
