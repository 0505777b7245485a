"""The C++ parts, one extension module for each area. Nothing here is public."""
