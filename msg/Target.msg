# An object confirmed over several frames.
uint32 id
string label
float32 confidence
geometry_msgs/Point position
builtin_interfaces/Time confirmed_at   # the stamp of the confirming image
