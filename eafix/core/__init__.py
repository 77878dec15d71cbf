"""What the loop and its parts are made of: the protocols, the `Run`, votes, limits and checks."""
