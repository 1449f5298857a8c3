<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS's own UDP transport and discovery, without shared memory. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>vip_udp</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="vip_udp_only" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports><transport_id>vip_udp</transport_id></userTransports>
    </rtps>
  </participant>
</profiles>
