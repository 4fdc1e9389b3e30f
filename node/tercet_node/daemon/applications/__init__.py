"""Where applications enter and leave the network at a source."""
