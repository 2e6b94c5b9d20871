"""Pressure in a sealed capsule, the stress that it and the heat put on the shell, and whether the shell holds."""
