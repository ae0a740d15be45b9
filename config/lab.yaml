# Four drones in a hall of 6 m by 6 m by 3 m. They leave a hover, circle at 0.75 m/s and come to rest.
# Each has one camera, which it turns to keep both of its neighbours in view.
version: 1
dynamics: single_integrator
gains: {kp: 0.5}
rate_hz: 20
duration: 18
seed: 0

agents:                       # where to hover before the start; the origin is on the floor
  a1: [1.5, 0, 1.5]
  a2: [0, 1.5, 1.5]
  a3: [-1.5, 0, 1.5]
  a4: [0, -1.5, 1.5]

edges: ring

motion:
  rotation: {axis: [0, 0, 1], angular_speed: 0.5}
  ramp: 3

control:
  cameras: [{fov_deg: [120, 80]}]   # the neighbours are 90 degrees apart; the rest is for errors and tilt
  hold_height: true                 # bearings cannot see the whole swarm sink
  compensate_lag: true
  bearing_noise_deg: 0.3
  bearing_timeout: 0.5
  max_speed: 2.0
  max_accel: 4.0

# The rest is for `simulate` and `rehearse`. No drone reads it.
start:
  offsets: {a1: [0.35, 0.1, 0.1], a2: [0.1, 0.3, -0.2], a3: [-0.25, 0.1, -0.1], a4: [0.1, -0.35, 0.2]}

simulation:
  sensor: {noise_deg: 0.3, latency: 0.05, rate_hz: 12}
  vehicle: {model: lag, lag: 0.25}
  collision_distance: 0.6

overrides:
  a1: {simulation: {vehicle: {heading_deg: 100}}}
  a2: {simulation: {vehicle: {heading_deg: -20}}}
  a3: {simulation: {vehicle: {heading_deg: 45, velocity_bias: [0.02, -0.02, 0.015]}}}
  a4: {simulation: {vehicle: {heading_deg: -160}}}
