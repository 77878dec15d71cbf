"""First tours, and the local searches that improve them."""
