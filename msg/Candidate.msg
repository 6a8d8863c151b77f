# Something that the detector saw in several views, and that does not count as a target.
bool rejected                    # else it is doubtful, and worth a second look
string reason                    # flat, behind_wall, size, unclear or operator
string detail                    # the same in words
string label
float32 confidence
geometry_msgs/Point position
geometry_msgs/Point seen_from    # the camera, when it took the picture
builtin_interfaces/Time seen_at  # the picture's stamp
uint8[] picture                  # JPEG, with the box drawn
