# The paper's cube with what a lab would fly it with: cameras that are noisy, late, lossy and
# sometimes wrong, and vehicles that lag, in a light wind. Remove `control` to see what it buys.
version: 1
dynamics: single_integrator
gains: {kp: 1.0}
rate_hz: 50
duration: 40
seed: 0

agents:
  a1: [1.4142135623730951, 0, -1]
  a2: [0, 1.4142135623730951, -1]
  a3: [-1.4142135623730951, 0, -1]
  a4: [0, -1.4142135623730951, -1]
  a5: [1.4142135623730951, 0, 1]
  a6: [0, 1.4142135623730951, 1]
  a7: [-1.4142135623730951, 0, 1]
  a8: [0, -1.4142135623730951, 1]

edges: [[a1, a2], [a2, a3], [a3, a4], [a4, a1],
        [a5, a6], [a6, a7], [a7, a8], [a8, a5],
        [a1, a5], [a2, a6], [a3, a7], [a4, a8]]

motion:
  rotation: {axis: [1, 0, 0], angular_speed: -1.0471975511965976}  # -pi/3
  velocity: [0, 0.2, 0]
  scale: [[10, 1], [15, 0.5], [20, 0.5], [25, 1]]
  ramp: 3  # real vehicles start from rest

scenery:  # only drawn
  gap: {center: [0, 3.5, 0], normal: [0, 1, 0], width: 2, height: 2.4}

start: {random: 0.3}

leaders: [a1]  # it knows where it is, which keeps the wind from carrying the swarm off

control:  # what the agents are told
  bearing_noise_deg: 2
  compensate_lag: true
  max_speed: 3.0
  max_accel: 6.0
  safety_distance: 0.3

simulation:  # what the world does
  sensor: {noise_deg: 2, latency: 0.1, dropout: 0.3, outliers: 0.02}
  vehicle: {model: lag, lag: 0.25, wind: [0.05, 0, 0]}
