"""SECS-I (SEMI E4), on a serial port or through a terminal server."""
