# A target, as one drone tells it to its team.
float64[3] position
float64 confidence
float64 time_s
uint32 id
string label
