version: 1
dynamics: single_integrator
gains: {kp: 1.0}
rate_hz: 20.0
duration: 1.0
agents:
  a1: [1.0, 0.0, 1.0]
  a2: [0.0, 1.0, 1.0]
  a3: [-1.0, 0.0, 1.5]
edges: ring
motion:
  rotation:
    axis: [0.0, 0.0, 1.0]
    angular_speed: 0.5
seed: 0
start: {random: 0.2}
control: {bearing_timeout: 1.0}
simulation:
  sensor: {latency: 0.0, dropout: 0.0, noise_deg: 1.0}
overrides:
  a1:
    control: {safety_distance: 0.4}
  a2:
    control:
      cameras:
      - fov_deg: [170.0, 170.0]
        rpy_deg: [0.0, 0.0, 0.0]
