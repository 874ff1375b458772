"""Settings for every process that runs tests or prepares for them."""

import gc
import os
from pathlib import Path


def prepare():
    # Tests run side by side, one to a processor.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("CXX", str(Path(__file__).with_name("quick_compiler")))
    # Amaranth and Numba make millions of objects that live on, which each collection would visit.
    gc.set_threshold(100_000)
