"""The reduced capsule: a chain of a few enthalpy nodes, fitted to DOLFINx runs."""
