"""What is exact under lost sales."""
