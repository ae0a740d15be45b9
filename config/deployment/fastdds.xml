<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS for a radio link. The launch files of a drone and of the ground use it by default. -->
<profiles>
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>radio</transport_id>
      <type>UDPv4</type>
      <!-- Otherwise a radio whose queue is full freezes every node that publishes over it. -->
      <non_blocking_send>true</non_blocking_send>
      <!-- How many processes are looked for at each of ROS_STATIC_PEERS. The default is 4. -->
      <maxInitialPeersRange>16</maxInitialPeersRange>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>on_board</transport_id>
      <type>SHM</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="bpe_formation" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>on_board</transport_id>
        <transport_id>radio</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
