"""Thin rclpy nodes and message conversion. Nothing else imports rclpy."""
