# The localiser's estimate of where the odometry's frame lies in the map. The stamp is that of its newest data.
string IDLE=idle            # no mission has given it a guess
string SEARCHING=searching  # the transform is still the guess
string GOOD=good
string UNCERTAIN=uncertain
string LOST=lost

std_msgs/Header header
builtin_interfaces/Time guess_stamp  # of the casmo/start_guess that it began from
string state
geometry_msgs/Transform map_from_odom
float64 deviation_m                  # the standard deviation of the drone's position, in the worst level direction
float64 matched                      # the share of recent depth that lies on mapped surfaces
string detail
