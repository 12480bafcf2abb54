"""Binary formats, each through its own library where there is one."""
