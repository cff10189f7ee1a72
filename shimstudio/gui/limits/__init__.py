"""The protocol, the limits, and what the selected design uses of them."""
