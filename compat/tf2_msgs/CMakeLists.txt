# The ROS wheels lack tf2_msgs. A message of the same name and fields has the same type hash, so /tf interoperates.
# Only pip builds this folder; colcon uses the official package.
cmake_minimum_required(VERSION 3.16)
project(tf2_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
include(../../cmake/ros_wheels.cmake)

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
