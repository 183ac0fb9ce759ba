"""PTX to C++. Uses only the standard library, since the driver runs it in a bare interpreter."""
