# One drone's whole state, for its team. Any word may be lost, late, repeated or out of order.
# Times are seconds of the drones' common clock, and may be infinite. They are compared exactly.
string name
uint32 nonce          # of the executor's process, to tell two drones of one name apart
uint32 map_digest
uint32 rules_digest   # of the settings that a team must share
string state          # as in MissionStatus
bool is_active        # from the start of a mission until it is down
bool is_armed
bool is_searching
bool is_vouched       # sent for an executor that has died, once the autopilot must have landed
float64 time_s
float64 began_s       # of its last mission
float64 down_by_s     # it is on the ground by then, unless a later word of its own is echoed
float64 ticket_s      # the oldest has the right of way
float64 waited_s
float64[3] position   # in the map frame
TeamEcho[] echoes     # in the order of the team
TeamFind[] targets
TeamFind[] rejected
uint32 needed         # how many points of the way it asks for now
uint32 searched_from  # the number of the first of `searched`

# Lengths are in 0.02 m from `position`, and yaws in 0.0001 rad.
int16[] way           # x, y of its trajectory to the next view
int16[] intended      # x, y, z, yaw of the views that it will take
int16[] searched      # x, y, z, yaw of views that it has taken
uint8[] claim         # the floor cells that it holds or asks for, compressed
