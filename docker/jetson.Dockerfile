# casmo_ros on ROS 2 Humble for JetPack 5.1.2, with YOLOv5 on the GPU. On the Jetson, from the checkout:
#   docker build -f docker/jetson.Dockerfile -t casmo_ros:jetson .
FROM dustynv/ros:humble-ros-base-l4t-r35.4.1
SHELL ["/bin/bash", "-o", "pipefail", "-c"]

# The base image's key for the ROS repository has expired, and nothing here needs that repository.
# hadolint ignore=DL3008
RUN rm -f /etc/apt/sources.list.d/ros2.list \
    && apt-get update \
    && apt-get install -y --no-install-recommends build-essential git libusb-1.0-0-dev python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*

# Humble reads our MCAP bags only with this plugin. The base image lacks it, so build it at that image's rosbag2 version.
# hadolint ignore=SC1091
RUN . /opt/ros/humble/install/setup.bash \
    && git clone --depth 1 --branch "$(ros2 pkg xml rosbag2_storage --tag version)" \
        https://github.com/ros2/rosbag2 /tmp/rosbag2 \
    && colcon --log-base /dev/null build --merge-install --install-base /opt/mcap --build-base /tmp/rosbag2/build \
        --base-paths /tmp/rosbag2/mcap_vendor /tmp/rosbag2/rosbag2_storage_mcap \
        --cmake-args -DBUILD_TESTING=OFF -DCMAKE_BUILD_TYPE=Release \
    && rm -rf /tmp/rosbag2

# No published aarch64 wheel knows the T265, so build one, unless docker/wheels/ holds it already.
COPY docker/build-pyrealsense2 /tmp/
COPY docker/wheels /tmp/wheels
RUN compgen -G '/tmp/wheels/pyrealsense2*.whl' || /tmp/build-pyrealsense2 /tmp/wheels

# PyPI's onnxruntime has no CUDA on aarch64, so Ultralytics' build for JetPack 5 takes its place.
ARG ONNXRUNTIME=https://github.com/ultralytics/assets/releases/download/v0.0.0/onnxruntime_gpu-1.16.3-cp38-cp38-linux_aarch64.whl
COPY requirements.txt /tmp/
RUN python3 -m venv --system-site-packages /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir pip==25.0.1 \
    && sed -i '/^onnxruntime/d' /tmp/requirements.txt \
    && find /tmp/wheels -name '*.whl' >/tmp/own.txt \
    && /opt/venv/bin/pip install --no-cache-dir --prefer-binary -r /tmp/requirements.txt -r /tmp/own.txt "$ONNXRUNTIME"

WORKDIR /src
COPY . casmo_ros
# hadolint ignore=SC1091
RUN . /opt/mcap/setup.bash \
    && colcon build --merge-install --install-base /opt/casmo \
    && rm -rf build log

# The base image prefers Cyclone DDS; our shared-memory profile is for Fast DDS.
ENV PATH=/opt/venv/bin:$PATH RMW_IMPLEMENTATION=rmw_fastrtps_cpp
WORKDIR /work
ENTRYPOINT ["/src/casmo_ros/docker/entrypoint.sh"]
CMD ["casmo", "doctor"]
