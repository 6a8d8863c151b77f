# A world that is a little wrong, as a real one is: `casmo demo --config rough`.
sim:
  start_error_m: 0.3
  start_error_deg: 10.0
  yaw_drift_deg_m: 0.1
  scale_error: 0.02
  depth_noise: 0.004  # Intel's figure for a D435: 0.08 pixels of disparity, on a 50 mm baseline at 848 x 480
  moved_share: 0.2
