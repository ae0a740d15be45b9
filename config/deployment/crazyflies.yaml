# Three Crazyflies on Crazyswarm2's simulation server: see docs/crazyswarm2.md.
version: 1
scenario: crazyflies
namespace: swarm
frame_id: world
use_sim_time: true                # remove it for real drones

bridge:
  vehicle: crazyswarm2
  backend: sim                    # cpp or cflib for real drones
  setpoints: full_state
  fence_min: [-1.8, -1.8, 0.3]
  fence_max: [1.8, 1.8, 1.8]

adapter:
  input: mocap
  mocap_topic: "{agent}/pose"     # the bridges' own poses, since the simulator has no motion capture
  # poses_topic: /poses           # Crazyswarm2's motion capture
