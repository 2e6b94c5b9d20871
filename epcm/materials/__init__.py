"""Properties as data with sources: enthalpy curves, mixtures and fluids."""
