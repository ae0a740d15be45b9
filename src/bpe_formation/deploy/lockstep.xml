<?xml version="1.0" encoding="UTF-8"?>
<!-- Once a latched writer's history is full, Fast DDS asks for an acknowledgement with every
     message. In a large swarm those overflow its queues, and each loss stalls a step for seconds. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <data_writer profile_name="bpe_formation_lockstep" is_default_profile="true">
      <qos>
        <disable_heartbeat_piggyback>true</disable_heartbeat_piggyback>
      </qos>
    </data_writer>
  </profiles>
</dds>
