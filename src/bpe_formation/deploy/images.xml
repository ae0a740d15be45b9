<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS gives a process 512 kB of shared memory to send from. The frames of a few cameras
     overflow that, and best effort does not send them again. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>bpe_formation_images</transport_id>
        <type>SHM</type>
        <segment_size>16777216</segment_size>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="bpe_formation_images" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>bpe_formation_images</transport_id>
        </userTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
