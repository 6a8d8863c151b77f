# The drone: a Jetson Xavier NX, a D435i and a T265. onboard.launch.py and `casmo onboard` read this first, then your
# own file. Copy it, measure your drone, and pass the copy as params_file or --config.
/**:
  ros__parameters:
    flight:
      autopilot: serial:///dev/ttyTHS0:921600  # the 40-pin header's UART, wired to TELEM2
      rest_height_m: 0.1  # of the autopilot, with the drone standing on the floor
    vehicle:
      radius_m: 0.25  # from the centre to a propeller's tip, or to its guard. The clearances follow from it.
    # Positions are from the autopilot: forward, left, up, in metres.
    camera:
      position: [0.1, 0.0, 0.0]
      pitch_down_deg: 0.0
    tracker:
      position: [0.1, 0.0, -0.04]
      yaw_deg: 0.0  # 180 if the lenses face the rear
      pitch_down_deg: 0.0
      roll_deg: 0.0
