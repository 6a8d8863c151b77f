# A quadrotor of the size of PX4's x500, in Gazebo. sitl.launch.py and `casmo world` read this first, then your own file.
/**:
  ros__parameters:
    sim:
      backend: gazebo
      stay_up: true
    vehicle:
      radius_m: 0.39
    camera:
      position: [0.2, 0.0, -0.02]  # far enough forward to see no propeller
    flight:
      autopilot: udpin://127.0.0.1:14540
      rest_height_m: 0.23
      preflight_timeout_s: 60.0
