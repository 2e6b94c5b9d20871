"""The decorator for inner loops."""

import numba

from epcm import cache

if not numba.config.CACHE_DIR:
    # The package's own folder may be read-only.
    numba.config.CACHE_DIR = str(cache.directory() / "kernels")

# Numba notices a change only in a kernel's own file, so a kernel calls none from another file.
kernel = numba.njit(cache=True, error_model="numpy")
