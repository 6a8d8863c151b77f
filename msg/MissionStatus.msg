# The executor's state, five times a second and on every change.
string IDLE="idle"
string PLANNING="planning"
string PREFLIGHT="preflight"
string ARMING="arming"
string TAKING_OFF="taking_off"
string FLYING="flying"
string HOVERING="hovering"
string HOLDING="holding"
string PAUSED="paused"
string RETURNING="returning"
string LANDING="landing"
string RELEASED="released"
string DONE="done"

string AWAITING_READINESS="readiness"   # idle, and it would refuse a start
string AWAITING_START="start"
string AWAITING_PLAN="plan"             # or a replan, or a way round something
string AWAITING_NOTHING="nothing"

std_msgs/Header header
string state
string detail       # what it waits for or why it stopped, for people
string directory    # where this mission's files go; empty while idle
bool in_flight      # the drone may be armed, and needs its pose
float64 elapsed_s   # the mission clock, which starts when take-off ends
float64 budget_s
uint32 visited
uint32 planned
uint32 found
uint32 wanted
string outcome      # as in result.json, once decided
string reason
string awaiting     # one of the AWAITING codes
string limited_by   # what limits the drone's speed now; empty if nothing does
float64 speed_limit_m_s
geometry_msgs/Point limited_at   # where that is, in the map frame
