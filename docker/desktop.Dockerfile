# casmo_ros on ROS 2 Jazzy, with the built-in simulator, RViz and the Gazebo bridge. From the checkout:
#   docker build -f docker/desktop.Dockerfile -t casmo_ros:desktop .
#   docker run --rm -it -v "$PWD/casmo_runs:/work/casmo_runs" casmo_ros:desktop
FROM ros:jazzy-ros-base
SHELL ["/bin/bash", "-o", "pipefail", "-c"]

# ROS keeps only the newest version of a package, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libosmesa6 python3-venv ros-jazzy-ros-gz-bridge \
        ros-jazzy-rosbag2-storage-mcap ros-jazzy-rviz2 \
    && rm -rf /var/lib/apt/lists/*

# The venv sees ROS's Python packages, which were compiled against NumPy 1.
COPY requirements.txt /tmp/
RUN python3 -m venv --system-site-packages /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir -r /tmp/requirements.txt "numpy<2" "mujoco>=3.1" "pymavlink>=2.4.40"
ENV PATH=/opt/venv/bin:$PATH

WORKDIR /src
COPY . casmo_ros
# hadolint ignore=SC1091
RUN . /opt/ros/jazzy/setup.bash && colcon build --merge-install --install-base /opt/casmo && rm -rf build log

WORKDIR /work
ENTRYPOINT ["/src/casmo_ros/docker/entrypoint.sh"]
CMD ["casmo", "demo"]
