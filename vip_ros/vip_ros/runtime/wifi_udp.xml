<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS's own UDP transport and discovery, for a network that loses frames. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>vip_udp</transport_id>
      <type>UDPv4</type>
      <!-- Packets for a host that has gone wait in the socket. They must not hold a command up. -->
      <sendBufferSize>4194304</sendBufferSize>
      <non_blocking_send>true</non_blocking_send>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="vip_wifi" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports><transport_id>vip_udp</transport_id></userTransports>
      <!-- Each announcement goes to every node, so the usual 3 s is a fifth of a robot's frames in
           a swarm of 100. -->
      <builtin>
        <discovery_config>
          <leaseDuration><sec>60</sec></leaseDuration>
          <leaseAnnouncement><sec>10</sec></leaseAnnouncement>
          <!-- A new node is answered only once, and even on a clean network it drops an answer that
               comes within a millisecond or two. It then waits for the next announcement, so these
               come often for 20 s, which covers the start-up of nodes that are launched together. -->
          <initialAnnouncements>
            <count>40</count>
            <period><sec>0</sec><nanosec>500000000</nanosec></period>
          </initialAnnouncements>
        </discovery_config>
      </builtin>
      <propertiesPolicy>
        <properties>
          <!-- One frame for each datagram that is sent. Larger ones are still received. -->
          <property><name>fastdds.max_message_size</name><value>1400</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
