"""Ways to start real nodes, behind one interface."""
