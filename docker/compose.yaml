# A search in Gazebo, on PX4's published image. From the checkout:
#   docker compose -f docker/compose.yaml up --build
# MAP, START and SEED choose the world. MAP is a path within the checkout; empty means the built-in room.
x-casmo: &casmo
  image: casmo_ros:desktop
  working_dir: /work
  volumes:
    - ..:/work
    - world:/world
    - cache:/root/.cache

services:
  world:
    <<: *casmo
    build:
      context: ..
      dockerfile: docker/desktop.Dockerfile
    command: [casmo, world, "${MAP:-}", --set, "mission.start=${START:-}", --seed, "${SEED:-0}", --out, /world]

  px4:
    image: px4io/px4-sitl-gazebo:${PX4_TAG:-latest}
    depends_on:
      world: {condition: service_completed_successfully}
    init: true
    volumes:
      - world:/world:ro
    environment:
      GZ_IP: 127.0.0.1
      GZ_PARTITION: casmo
      HEADLESS: "1"
      PX4_GZ_WORLDS: /world
    # Not the image's entry point, which on Docker Desktop sends MAVLink to the host.
    entrypoint: [sh, -c, ". /world/px4.env && exec /opt/px4-gazebo/bin/px4 -d -s /world/px4.rc"]

  casmo:
    <<: *casmo
    depends_on: [px4]
    # One loopback for both, and no port open on the host.
    network_mode: service:px4
    shm_size: 512m
    environment:
      GZ_IP: 127.0.0.1
      GZ_PARTITION: casmo
    # ros2 launch passes SIGINT on to the nodes, which land the drone. That may take 135 s of a slow Gazebo's time.
    stop_signal: SIGINT
    stop_grace_period: 600s
    command: >-
      ros2 launch casmo_ros sitl.launch.py attach:=true "map:=${MAP:- }" "start:=${START:- }"

volumes:
  cache:
  world:
