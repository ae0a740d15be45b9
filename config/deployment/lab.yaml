# What runs on each drone and on the ground. Give every computer the same copy.
# `bridge` and `adapter` take the parameters of bpe_bridge and bpe_adapter: see docs/vehicles.md and
# docs/sensors.md. A topic is relative to its agent's namespace unless it begins with a slash.
version: 1
scenario: lab                    # a shipped name, or your file's path from this folder: mine.yaml
namespace: swarm                 # a1's topics are then under /swarm/a1
frame_id: map                    # the world frame, with z up
# use_sim_time: true             # for simulated vehicles that follow /clock, as in Gazebo

bridge:                          # for every drone. Leave it out if your own node takes the commands
  vehicle: mavros                # or px4, generic, crazyswarm2
  vehicle_namespace: mavros      # that is /swarm/a1/mavros
  fence_min: [-3, -3, 0.3]       # a drone outside this box holds the swarm
  fence_max: [3, 3, 3]

adapter:                         # likewise. Leave it out if your own node publishes the bearings
  input: pixel                   # or image, direction, pose, apriltag, detection2d, pixel_array, mocap
  # topic: "camera{camera}/pixels/{neighbour}"   # one adapter runs for each camera of the scenario
  # camera_info_topic: "camera{camera}/camera_info"

drones:                          # what differs from one drone to the next
  a1:
    bridge:
      origin: [2, 0, 0]          # where its autopilot's local origin is in the world
      origin_yaw_deg: 0          # how that frame is turned, which is not the drone's heading
  a2:
    bridge: {origin: [0.2, 2, 0], origin_yaw_deg: 90}
  a3:
    bridge: {origin: [-2, 0.3, 0.1], origin_yaw_deg: -150}
  a4:
    bridge: {origin: [0, -2, 0.4], origin_yaw_deg: 35}
    # adapter: {rectified: true}

preflight:
  tolerance_deg: 3               # between a bearing and what the poses give
  placement_deg: 30              # between a bearing and the desired one
