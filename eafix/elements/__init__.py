"""What a problem is given about its elements: names, numbers, and which come before which."""
