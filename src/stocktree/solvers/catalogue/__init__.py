"""Planning, simulating and rationing for a catalogue: several items whose orders share lanes or a budget."""
