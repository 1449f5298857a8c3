# The parameters of every graph. To change some, copy those lines to a file of your own and pass
# it as params:=FILE. Launch arguments override both. docs/parameters.md lists all of them.

/**/vip:
  ros__parameters:
    # No command is faster than these. The vertical ones are PX4's defaults: match your own.
    max_speed_m_s: 10.0
    max_climb_m_s: 3.0
    max_descent_m_s: 1.5

    # The most acceleration that is planned or probed for. The vehicle's own limit is found in
    # flight; lower this to keep the attitude gentler than the autopilot would.
    max_acceleration_m_s2: 20.0

    # The approach to the start. With learn_in_flight false and no prior, also the first lap and
    # the way back along an open route.
    first_lap_speed_m_s: 2.0

    # The margins. Lower is safer and slower.
    error_share: 0.5  # of the tube's radius
    acceleration_share: 0.9  # of what the vehicle has been seen to deliver

    # Stop when odometry is this late, or jumps this far.
    odometry_timeout_s: 0.3
    max_jump_m: 0.5

    # Do not set out for a start that is further away.
    max_start_distance_m: 20.0

    # On PX4: the mode after the last lap. `auto` lands only if VIP took off.
    finish: auto

# A swarm's nodes and the explorer also take the values above.
/**/swarm_coordinator:
  ros__parameters:
    # Long enough to notice that the robot ahead has gone silent, and to brake behind it.
    headway_s: 0.4

/**/px4_link:
  ros__parameters:
    # `fixed` keeps the heading; `path` faces the way flown; `auto` follows a plan's headings.
    yaw: auto

    # Only for external odometry: how its sensor is turned in the body (x forward, y left, z up).
    mount_roll_deg: 0.0
    mount_pitch_deg: 0.0
    mount_yaw_deg: 0.0
