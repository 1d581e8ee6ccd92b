"""Internal: JSON, msgpack and NMEA records."""
