# The shipped mission, from the floor to the floor. lab.yaml explains the keys.
version: 1
scenario: mission
namespace: swarm

bridge:
  vehicle: mavros
  fence_min: [-3.8, -2.8, 0.3]   # its bottom opens for a take-off and a landing
  fence_max: [3.8, 2.8, 2.8]

adapter:
  input: pixel

drones:                          # each autopilot's origin is where its drone is switched on
  a1: {bridge: {origin: [-1.6, 0, 0]}}
  a2: {bridge: {origin: [-1.6, 2.2, 0]}}
  a3: {bridge: {origin: [-1.6, -2.2, 0]}}
  a4: {bridge: {origin: [-1.6, 1.1, 0]}}
  a5: {bridge: {origin: [-1.6, -1.1, 0]}}
