"""Pages that show the selected design as it is played. Any tab may hold them."""
