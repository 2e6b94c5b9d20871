"""Capsule heat, melt flow, shell stress, reduced capsule and bed. Solvers neither print nor write results."""
