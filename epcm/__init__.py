"""Design high-temperature heat stores made of encapsulated phase-change material."""

import os

# Set before NumPy loads: otherwise every MPI rank starts a BLAS thread on every core.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, os.environ.get("OMP_NUM_THREADS", "1"))

__version__ = "0.1.0"
