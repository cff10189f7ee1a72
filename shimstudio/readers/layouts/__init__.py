"""From named arrays to maps: a module for each known layout, and the general one."""
