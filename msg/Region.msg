# A part of the map that cannot be reached.
geometry_msgs/Point position   # near its middle
float64 volume_m3
float64 gap_m                  # the narrowest opening on the widest way to it; 0 if there is none
