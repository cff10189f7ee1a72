"""From bytes to named arrays, a module for each kind of file."""
