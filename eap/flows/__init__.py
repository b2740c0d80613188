"""What tools that work together do, as pure steps. No I/O and no clock."""
