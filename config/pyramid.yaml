# The paper's second example: four double integrators on a tree, turning about the first.
# The paper gives the points and the rotation. The edges, gains and start are this package's.
version: 1
dynamics: double_integrator
gains: {kp: 8, kd: 11}  # meets the proof's condition, kd > kp lambda_max(L) / 4 + 1 = 9
rate_hz: 50
duration: 40

agents:
  a1: [0, 0, 0]
  a2: [1, 0, 0]
  a3: [0.5, -0.8660254037844386, 0]
  a4: [0.8660254037844386, -0.5, 1]

edges: star

motion:
  rotation: {axis: [0, 0, 1], angular_speed: -0.7853981633974483}  # -pi/4

start:
  offsets:
    a1: [-0.2, 0.1, -0.1]
    a2: [0.3, 0.2, -0.1]
    a3: [-0.2, -0.3, 0.1]
    a4: [0.1, 0, 0.2]
  velocity_offsets:
    a2: [0, 0.3, 0]
    a4: [-0.2, 0, 0.1]
