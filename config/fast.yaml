# Search on the move: `casmo demo --config fast`. It goes with other profiles, as in `--config rough --config fast`.
planner:
  name: casmo-plus
flight:
  continuous: true
vehicle:
  speed_m_s: 1.0
  yaw_rate_deg_s: 70.0  # a faster turn blurs small things away
detector:
  rate_hz: 5.0
sim:
  frame_rate_hz: 5.0  # a D435i gives 15
