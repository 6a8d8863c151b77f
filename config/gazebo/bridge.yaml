# ros_gz_bridge, from the topics of vehicle.sdf to those that the drone's own drivers publish.
- gz_topic_name: /world/casmo/clock
  gz_type_name: gz.msgs.Clock
  ros_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  direction: GZ_TO_ROS
- gz_topic_name: /casmo/camera/image
  gz_type_name: gz.msgs.Image
  ros_topic_name: camera/color/image_raw
  ros_type_name: sensor_msgs/msg/Image
  direction: GZ_TO_ROS
- gz_topic_name: /casmo/camera/depth_image
  gz_type_name: gz.msgs.Image
  ros_topic_name: camera/aligned_depth_to_color/image_raw
  ros_type_name: sensor_msgs/msg/Image
  direction: GZ_TO_ROS
- gz_topic_name: /casmo/camera/camera_info
  gz_type_name: gz.msgs.CameraInfo
  ros_topic_name: camera/color/camera_info
  ros_type_name: sensor_msgs/msg/CameraInfo
  direction: GZ_TO_ROS
- gz_topic_name: /casmo/small_depth/image
  gz_type_name: gz.msgs.Image
  ros_topic_name: sim/small_depth/image_raw
  ros_type_name: sensor_msgs/msg/Image
  direction: GZ_TO_ROS
- gz_topic_name: /casmo/small_depth/camera_info
  gz_type_name: gz.msgs.CameraInfo
  ros_topic_name: sim/small_depth/camera_info
  ros_type_name: sensor_msgs/msg/CameraInfo
  direction: GZ_TO_ROS
- gz_topic_name: /casmo/odometry
  gz_type_name: gz.msgs.OdometryWithCovariance
  ros_topic_name: odom
  ros_type_name: nav_msgs/msg/Odometry
  direction: GZ_TO_ROS
- gz_topic_name: /casmo/tf
  gz_type_name: gz.msgs.Pose_V
  ros_topic_name: /tf
  ros_type_name: tf2_msgs/msg/TFMessage
  direction: GZ_TO_ROS
