# A whole flight of five drones in a hall of 8 m by 6 m by 3 m, with the errors of a real lab.
# They start in a shuffled row on the floor, and learn those errors while they fly.
version: 1
dynamics: single_integrator
gains: {kp: 0.35}
rate_hz: 20
seed: 0

agents:                       # a pentagon near one end of the hall
  a1: [-0.4, 0, 1.5]
  a2: [-1.229, 1.141, 1.5]
  a3: [-2.571, 0.705, 1.5]
  a4: [-2.571, -0.705, 1.5]
  a5: [-1.229, -1.141, 1.5]

edges: ring

motion:
  rotation: {axis: [0, 0, 1], angular_speed: 0.6}
  center: [-1.6, 0, 1.5]
  ramp: 3

room: {min: [-4, -3, 0], max: [4, 3, 3]}

mission:
  - takeoff: 1.0
  - gather
  - fly: 20
  - goto: [1.3, 0, 1.5]
  - shape: {a1: [1.4, 0, 0], a2: [0.4, 1.1, 0.25], a3: [-1.0, 0.75, 0], a4: [-1.0, -0.75, 0], a5: [0.4, -1.1, -0.25]}
  - leave: a3
  - fly: 5
  - land

start:
  positions: {a3: [-1.6, -2.2, 0], a5: [-1.6, -1.1, 0], a1: [-1.6, 0, 0], a4: [-1.6, 1.1, 0], a2: [-1.6, 2.2, 0]}

control:
  cameras: [{fov_deg: [150, 90], position: [0.1, 0, 0]}]
  calibrate: true
  hold_height: true
  compensate_lag: true
  bearing_noise_deg: 1
  bearing_timeout: 0.5
  max_speed: 2.0
  max_accel: 4.0

# The rest is for `simulate` and `rehearse`. No drone reads it.
simulation:
  sensor: {noise_deg: 1, latency: 0.08, rate_hz: 15}
  vehicle: {model: lag, lag: 0.25}
  collision_distance: 0.3

overrides:
  a1: {simulation: {sensor: {yaw_error_deg: 4}, vehicle: {velocity_bias: [0.02, -0.015, 0.01], frame_yaw_deg: 2, velocity_scale: 1.03}}}
  a2: {simulation: {sensor: {yaw_error_deg: 1}, vehicle: {velocity_bias: [-0.02, 0.015, -0.01], frame_yaw_deg: -3, velocity_scale: 0.98}}}
  a3: {simulation: {sensor: {yaw_error_deg: 6}, vehicle: {velocity_bias: [0.015, 0.02, 0], frame_yaw_deg: 1, velocity_scale: 0.97}}}
  a4: {simulation: {sensor: {yaw_error_deg: -1}, vehicle: {velocity_bias: [-0.02, -0.015, 0.01], frame_yaw_deg: 3, velocity_scale: 1.02}}}
  a5: {simulation: {sensor: {yaw_error_deg: 3}, vehicle: {velocity_bias: [0.015, 0, -0.01], frame_yaw_deg: -2, velocity_scale: 1.01}}}
