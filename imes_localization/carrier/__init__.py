"""Positions from the carrier's phase: the rotating arm, hyperbolic arrays, and transmitters on one clock."""
