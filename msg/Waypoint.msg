geometry_msgs/Point position
float64 yaw
float64 hover_s   # 0 where the point is only passed through
int32 subgoal     # the id of the subgoal hovered at, or -1
