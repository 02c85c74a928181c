<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS 3 offers a latched message again only every 3 s, which a new AMCL would wait for. -->
<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="quick_heartbeat" is_default_profile="true">
    <times>
      <heartbeat_period><sec>0</sec><nanosec>100000000</nanosec></heartbeat_period>
    </times>
  </data_writer>
</profiles>
