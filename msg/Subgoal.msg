int32 id
int32 parent   # -1 at the root
geometry_msgs/Point position
float64 yaw
bool selected
