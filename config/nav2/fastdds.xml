<?xml version="1.0" encoding="UTF-8"?>
<!-- With these, a node that has just started finds its inputs sooner. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="nav2" is_default_profile="true">
    <rtps>
      <!-- Every other node greets it at once, and each greeting that is dropped costs a second. -->
      <listenSocketBufferSize>4194304</listenSocketBufferSize>
      <!-- No shared memory: over it, the successor of a killed process goes unheard for seconds. -->
      <defaultUnicastLocatorList><locator><udpv4/></locator></defaultUnicastLocatorList>
      <!-- Or it would fetch a description of each type before it takes note of a peer's topic. -->
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.type_propagation</name><value>disabled</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
  <!-- By default, a latched message such as the map is offered again only every 3 s. -->
  <data_writer profile_name="nav2" is_default_profile="true">
    <times>
      <heartbeat_period><sec>0</sec><nanosec>100000000</nanosec></heartbeat_period>
    </times>
  </data_writer>
</profiles>
