"""The one-dimensional bed: a line of fluid cells, each with its capsules and its ring of wall."""
