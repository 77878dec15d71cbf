"""One descent and one annealing for any cost, whether priced whole, by steps or by a delta."""
