"""The local page of `uavplan serve`. It edits a mission file, and leaves all reading and planning to the library."""
