# One box in one image.
string label
float32 confidence
float32[4] box                 # x, y, width, height in pixels
bool located                   # false where depth or pose was missing
geometry_msgs/Point position   # map frame; meaningful if located
