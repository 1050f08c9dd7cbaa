import os
import subprocess
import sys

SUMS = """
import numpy as np
from riskcore.measures.kernels import excess_moments

starts, masses = np.arange(17) * 256, np.full(16, 1 / 16)
for losses, weights in np.random.default_rng(1).random((20, 2, 4096)):
    print(excess_moments(losses, weights / weights.sum(), starts, masses, 0.3, 1.0, 2.0))
"""


def test_a_kernel_gives_the_same_digits_when_first_compiled_and_from_the_cache(tmp_path):
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    compiled = subprocess.check_output([sys.executable, "-c", SUMS], env=settings, text=True)
    assert any(tmp_path.rglob("*.nbc"))
    cached = subprocess.check_output([sys.executable, "-c", SUMS], env=settings, text=True)
    assert compiled.splitlines() == cached.splitlines()
