std_msgs/Header header
string detector   # "yolov5" or "ground-truth"
Target[] targets
