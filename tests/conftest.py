import os
from pathlib import Path

# The tests keep out of the user's own cache.
os.environ.setdefault("EPCM_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "epcm"))

import epcm  # noqa: F401  sets the thread counts before NumPy loads
