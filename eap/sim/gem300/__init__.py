"""A simulated EFEM and glass process tool (E87, E40, E94, E90), on two links or one."""
