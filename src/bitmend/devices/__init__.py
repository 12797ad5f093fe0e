"""One package for each family of chips. They register by entry point; nothing imports them."""
