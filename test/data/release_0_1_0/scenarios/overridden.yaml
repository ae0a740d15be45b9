# Only `overrides` turn on avoidance and cameras.
dynamics: single_integrator
gains: {kp: 1}
rate_hz: 20
duration: 1
agents: {a1: [1, 0, 1], a2: [0, 1, 1], a3: [-1, 0, 1.5]}
edges: ring
motion: {rotation: {axis: [0, 0, 1], angular_speed: 0.5}}
start: {random: 0.2}
simulation:
  sensor: {noise_deg: 1}
overrides:
  a1: {control: {safety_distance: 0.4}}
  a2: {control: {cameras: [{fov_deg: 170}]}}
