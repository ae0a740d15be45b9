# Five drones as a lab really has them: cameras and compasses a few degrees off, and velocities that
# are biased and wrongly scaled. Nobody is told those errors. The estimator learns them in flight.
version: 1
dynamics: single_integrator
gains: {kp: 0.5}
rate_hz: 20
duration: 60
seed: 0

agents: {shape: ring, count: 5, spacing: 1.76, center: [0, 0, 1.5]}
landmarks: {post: [0, 0, 1.5]}        # a tag in the middle keeps the swarm in its place
edges: [ring, [a1, post], [a3, post]]

motion:
  rotation: {axis: [0, 0, 1], angular_speed: 0.5}
  ramp: 3

control:
  calibrate: true
  cameras: [{fov_deg: [150, 90], position: [0.1, 0, 0]}]   # 10 cm ahead of the centre
  compensate_lag: true
  bearing_noise_deg: 2
  bearing_timeout: 0.5
  max_speed: 2.0
  max_accel: 4.0

# The rest is for `simulate` and `rehearse`. No drone reads it.
start: {random: 0.2}

simulation:
  sensor: {noise_deg: 2, latency: 0.08, rate_hz: 15}
  vehicle: {model: lag, lag: 0.25}
  collision_distance: 0.5

overrides:
  a1:
    simulation:
      sensor: {yaw_error_deg: 6}
      vehicle: {frame_yaw_deg: 3, velocity_scale: 1.03, velocity_bias: [0.03, 0, 0]}
  a2:
    simulation:
      sensor: {yaw_error_deg: -1}
      vehicle: {frame_yaw_deg: -2, velocity_scale: 0.96, velocity_bias: [0, 0.03, 0]}
  a3:
    simulation:
      sensor: {yaw_error_deg: 5}
      vehicle: {frame_yaw_deg: -4, velocity_scale: 1.02, velocity_bias: [-0.02, 0.02, 0.01]}
  a4:
    simulation:
      sensor: {yaw_error_deg: 1}
      vehicle: {frame_yaw_deg: 0, velocity_scale: 1.02, velocity_bias: [0.02, -0.02, -0.01]}
  a5:
    simulation:
      sensor: {yaw_error_deg: 4}
      vehicle: {frame_yaw_deg: 3, velocity_scale: 0.97, velocity_bias: [0.02, 0.02, 0.01]}
