version: 1
dynamics: double_integrator
gains: {kp: 2, kd: 4}
rate_hz: 25
duration: 4
seed: 7
agents: {shape: lattice, count: 5, spacing: 2, center: [0, 0, 2]}
edges: mesh
leaders: [a1]
motion:
  rotation: {axis: [0, 0.2, 1], angular_speed: 0.4}
  center: [0, 0, 2]
  velocity: [0.1, 0, 0]
  scale: [[0, 1], [4, 0.9]]
  ramp: 1
start: {offsets: {a2: [0.2, 0, 0]}, velocity_offsets: {a3: [0, 0.1, 0]}}
control:
  max_yaw_rate: 1.5
  cameras: [{fov_deg: [200, 120], rpy_deg: [0, 0, 10]}, {fov_deg: 170, rpy_deg: [0, 0, 180]}]
  body_radius: 0.1
  vertical_distance: 0.6
  safety_distance: 0.4
  max_accel: 4
  max_speed: 3
  leader_gain: 5
  hold_height: true
  compensate_lag: true
  bearing_noise_deg: 1
  bearing_timeout: 0.8
simulation:
  sensor: {latency: 0.05, dropout: 0.1, rate_hz: 15, burst: 0.1, noise_deg: 1, outliers: 0.01,
    yaw_error_deg: 1, yaw_spread_deg: 1, range: 10, occlusion: true, nearby_range: 3, size_noise: 0.05}
  vehicle: {lag: 0.1, wind: [0.1, 0, 0], velocity_bias: [0, 0.01, 0], radius: 0.08, heading_deg: 20}
  faults:
    - {kind: blind, agent: a2, from: 1, to: 1.2}
    - {kind: edge_lost, edge: [a1, a2], from: 2, to: 2.2}
    - {kind: reference_silent, from: 3.9}
  collision_distance: 0.1
overrides:
  a3:
    control: {max_speed: 2, bearing_timeout: 1}
    simulation: {sensor: {noise_deg: 0, latency: 0}, vehicle: {lag: 0.2}}
scenery: {gap: {center: [3, 0, 2], normal: [1, 0, 0], width: 4, height: 3}}
