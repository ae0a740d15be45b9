# After the three quadrotors of Doodeman, Tang, Jacinto, Cunha and Silvestre, "Leader-follower formation
# tracking control of quadrotor UAVs using bearing measurements" (arXiv:2502.15303).
#
# Theirs are the one-way edges, the circles of 0.75 m and 1.5 m, and the rate of 0.25 Hz. All other
# values were chosen here: a1 hovering at the centre, the heights, the quarter turn between a2 and a3,
# the ramp, the start, and the sensors and vehicles. They flew a law of their own that uses relative
# velocities. This is the single integrator's, so the gain is not theirs either.
version: 1
dynamics: single_integrator
gains: {kp: 1}
rate_hz: 50
duration: 30
seed: 0

agents:
  a1: [0, 0, 1.5]
  a2: [0.75, 0, 1.5]
  a3: [0, 1.5, 1.5]

directed: true                          # [a2, a1] means that a2 sees a1
edges: [[a2, a1], [a3, a1], [a3, a2]]   # a1 sees nobody, and flies its reference

motion:
  rotation: {axis: [0, 0, 1], angular_speed: 1.5708}
  ramp: 4

control:
  compensate_lag: true
  bearing_noise_deg: 1

start:
  offsets: {a2: [0.3, -0.2, -0.2], a3: [-0.3, 0.4, 0.2]}

simulation:
  sensor: {noise_deg: 1, latency: 0.05, rate_hz: 25}
  vehicle: {model: lag, lag: 0.2}
  collision_distance: 0.3
