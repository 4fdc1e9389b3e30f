"""What a code keeps for each hop: the send window, and the units that have arrived."""
