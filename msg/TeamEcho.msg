# The newest TeamWord that was heard from a drone.
float64 time_s
float64 down_by_s
uint32 nonce
