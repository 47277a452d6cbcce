"""The tensor of counts, and making one."""
