"""What depends on the operating system: memory and cores, locks, and replacing a file."""
