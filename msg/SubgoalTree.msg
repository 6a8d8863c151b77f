# A plan, with the fields of plan.json.
std_msgs/Header header
string planner
float64 budget_s
float64 cost_s
float64 planning_s
float64 coverage
float64 find_probability
float64 expected_detection_s
Subgoal[] tree
Waypoint[] route
Region[] unreachable   # largest first
float64[] trajectory   # five numbers a sample: time_s, x, y, z, yaw
