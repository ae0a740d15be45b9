# Four agents in the plane, each seeing two others. Still, these bearings would allow any
# rectangle. Turning, they allow only this square. Units are metres, seconds and radians.
version: 1
dynamics: single_integrator   # commands velocity; double_integrator commands acceleration
gains: {kp: 0.7}              # a double integrator also needs kd, such as {kp: 1, kd: 4}
rate_hz: 50                   # how often each agent commands
duration: 30
seed: 0                       # all randomness follows from it

agents:                       # name: point. Write three coordinates to fly in space.
  a1: [1, 1]
  a2: [-1, 1]
  a3: [-1, -1]
  a4: [1, -1]

edges: ring                   # or path, star, complete, or pairs: [[a1, a2], [a2, a3], [a3, a4]]

motion:
  rotation: {angular_speed: 0.8}   # in space, add an axis: {axis: [0, 0, 1], angular_speed: 0.8}
  ramp: 3                          # start from rest over this time
  # center: [0, 0]                 # of the rotation and the scaling
  # velocity: [0.2, 0]             # of the whole formation
  # scale: [[10, 1], [15, 0.5]]    # [time, scale], joined smoothly

start:
  random: 0.3                 # each coordinate is off by up to this. In its place:
  # offsets: {a1: [0.1, 0]}   # from the desired position, or
  # positions: {a1: [2, 1]}

# leaders: [a1]               # these know their own position, and pin the formation to the world

# control:                    # what the agents are told
#   bearing_noise_deg: 1      # removes the noise's bias, and rejects outliers
#   compensate_lag: true      # learns how the vehicle follows its commands
#   max_speed: 3
#   safety_distance: 0.5      # keeps centres this far apart

# simulation:                 # what the world does
#   vehicle: {model: lag, lag: 0.2}
#   sensor: {noise_deg: 1, latency: 0.1, dropout: 0.3, rate_hz: 25}
#   collision_distance: 0.2   # the run stops if two come this close
