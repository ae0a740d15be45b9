"""Deployment files, and the processes that fly a swarm. Nothing here imports rclpy."""
