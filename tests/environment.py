"""Settings for every process that runs tests or prepares for them."""

import gc
import os
import sys
from pathlib import Path


def prepare():
    # Tests run side by side, one to a processor.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("CXX", str(Path(__file__).with_name("quick_compiler")))
    # Containers often set this, and each child process would then compile the sources anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    # Amaranth and Numba make millions of objects that live on, which each collection would visit.
    gc.set_threshold(100_000)
