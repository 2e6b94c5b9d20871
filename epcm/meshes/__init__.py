"""Capsule, shell and foam geometries from Gmsh, and meshes that users bring."""
