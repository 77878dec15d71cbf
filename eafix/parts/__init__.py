"""Traits, policies, samplers, survival and blind searches: the parts that suit any problem."""
