version: 1
dynamics: double_integrator
gains: {kp: 2.0, kd: 4.0}
rate_hz: 50.0
duration: 1.0
agents:
  a1: [1.0, 0.0, 0.2]
  a2: [-0.5, 0.9, 0.0]
  a3: [-0.5, -0.9, -0.3]
edges: ring
motion:
  rotation:
    axis: [0.0, 0.0, 1.0]
    angular_speed: 1.0
  center: [0.0, 0.0, 0.0]
  velocity: [0.0, 0.2, 0.0]
  scale:
  - [0.0, 1.0]
  - [1.0, 0.9]
  ramp: 0.5
seed: 5
start:
  offsets:
    a1: [0.2, -0.1, 0.1]
    a3: [-0.1, 0.15, 0.05]
  velocity_offsets:
    a2: [0.1, 0.0, 0.0]
control: {bearing_timeout: 0.5}
simulation:
  sensor: {latency: 0.04, dropout: 0.2, rate_hz: 25.0}
  collision_distance: 0.1
overrides:
  a2:
    simulation:
      sensor: {latency: 0.1}
