"""Studies that run many variants of one capsule or bed case: sweep, optimise, fit and size."""
