# The paper's first example: eight single integrators at the corners of a cube that rolls about
# x, travels along y and shrinks to pass a gap at t = 17.5 s. The paper gives the points, the
# rotation, the travel and kp. The edges, the scale, the gap and the start are this package's.
version: 1
dynamics: single_integrator
gains: {kp: 1.0}
rate_hz: 50
duration: 30

agents:
  a1: [1.4142135623730951, 0, -1]
  a2: [0, 1.4142135623730951, -1]
  a3: [-1.4142135623730951, 0, -1]
  a4: [0, -1.4142135623730951, -1]
  a5: [1.4142135623730951, 0, 1]
  a6: [0, 1.4142135623730951, 1]
  a7: [-1.4142135623730951, 0, 1]
  a8: [0, -1.4142135623730951, 1]

# The cube's own 12 edges. They are not bearing rigid: only the rotation holds the shape.
edges: [[a1, a2], [a2, a3], [a3, a4], [a4, a1],
        [a5, a6], [a6, a7], [a7, a8], [a8, a5],
        [a1, a5], [a2, a6], [a3, a7], [a4, a8]]

motion:
  rotation: {axis: [1, 0, 0], angular_speed: -1.0471975511965976}  # -pi/3
  velocity: [0, 0.2, 0]
  scale: [[10, 1], [15, 0.5], [20, 0.5], [25, 1]]

scenery:  # only drawn
  gap: {center: [0, 3.5, 0], normal: [0, 1, 0], width: 2, height: 2.4}

start:
  # These sum to zero, so the centroid starts and stays on the desired one, as in the paper.
  offsets:
    a1: [0.4, -0.3, -0.2]
    a2: [-0.3, 0.4, -0.4]
    a3: [-0.4, 0.2, 0.3]
    a4: [0.2, -0.5, -0.3]
    a5: [0.5, 0.3, 0.4]
    a6: [-0.2, 0.3, -0.1]
    a7: [-0.5, -0.2, 0.4]
    a8: [0.3, -0.2, -0.1]
