"""The melt's flow, resolved: Boussinesq's equations for a stream function, and the heat that it carries."""
