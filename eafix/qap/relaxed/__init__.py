"""Relaxations of a QAP: one gives a start, and one a lower bound."""
