"""What relies on rclpy's private binding."""
