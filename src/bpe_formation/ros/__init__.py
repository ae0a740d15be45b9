"""The only importer of rclpy: nodes that convert, call and publish, and their processes."""
