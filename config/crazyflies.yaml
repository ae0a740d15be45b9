# Three Crazyflies take off, circle at 0.35 m/s, and land. They are named as in Crazyswarm2's own
# crazyflies.yaml, and config/deployment/crazyflies.yaml flies them on its server.
version: 1
dynamics: single_integrator
gains: {kp: 0.5}
rate_hz: 20
seed: 0

agents:
  cf1: [0.7, 0, 1]
  cf2: [-0.35, 0.606, 1]
  cf3: [-0.35, -0.606, 1]

edges: ring

motion:
  rotation: {axis: [0, 0, 1], angular_speed: 0.5}
  ramp: 2

room: {min: [-2, -2, 0], max: [2, 2, 2]}

mission:
  - takeoff: 0.6
  - gather
  - fly: 10
  - land

start:
  positions: {cf1: [0, 0, 0], cf2: [0, 0.8, 0], cf3: [0, -0.8, 0]}

control:
  hold_height: true
  max_speed: 1.0
  max_accel: 2.0

simulation:
  collision_distance: 0.15
