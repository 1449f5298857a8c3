<?xml version="1.0" encoding="UTF-8"?>
<!-- ROS's LOCALHOST discovery range without shared memory: no multicast, and one peer address. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>vip_udp</transport_id>
      <type>UDPv4</type>
      <!-- Two processes beyond this many never find each other. A swarm has two for a robot. -->
      <maxInitialPeersRange>80</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="vip_localhost" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports><transport_id>vip_udp</transport_id></userTransports>
      <builtin>
        <metatrafficUnicastLocatorList><locator><udpv4/></locator></metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
</profiles>
