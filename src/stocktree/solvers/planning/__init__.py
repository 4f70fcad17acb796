"""Planning for one network: the Clark–Scarf decomposition, and the searches that improve on its policy."""
