"""What depends on the operating system: memory and cores, processes, locks, and replacing a file."""
