"""The C++ extension, whose source is in src/core. Each submodule has its own stub."""
