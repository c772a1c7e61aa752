"""Run every benchmark, or those named, each in its own process. Exits 1 if a target is missed."""

import os
import platform
import subprocess
import sys
from pathlib import Path

names = sys.argv[1:] or sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))
# Small matrices are slower on many threads.
environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)
print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
missed = []
for name in names:
    print(f"\n## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=environment).returncode:
        missed.append(name)
sys.exit(f"\nMissed a target: {', '.join(missed)}" if missed else 0)
