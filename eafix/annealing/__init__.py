"""The descent and the annealing that need nothing of a problem but its cost."""
