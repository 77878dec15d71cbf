"""Routes with time windows and precedence: their rules, and the parts that keep them."""
