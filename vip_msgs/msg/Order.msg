# A MAVLink command for the payload.
# Counts up. The link reports the result under it.
uint32 number
uint16 command
float64[7] parameters
uint8 component
