"""Time and peak memory to calibrate a large CSV file of runs, beside merely reading it with pandas."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.harness import Settings, markdown

CHUNK = 500_000

PROGRAMS = {
    "simcal": (
        "import simcal\n"
        "fit = simcal.calibrate(runs, observed, design='servers', response='wait', bins=[1, 2, 3])\n"
        "fit.probability(below=1)"
    ),
    "pandas": "import pandas\npandas.read_csv(runs)",
}

# Linux's ru_maxrss starts from the parent's size, so the process's own high-water mark is read there.
FRAME = """
import sys
runs, observed = sys.argv[1:]
{program}
if sys.platform == "linux":
    with open("/proc/self/status") as status:
        print(next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM")))
elif sys.platform == "darwin":
    import resource
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
else:
    print("nan")
"""


def measure(rows: int) -> dict[str, float]:
    """Seconds and peak megabytes of each program, in a fresh process and with its imports.

    The data is synthetic. Memory is NaN on Windows.
    """
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        runs, observed = Path(folder, "runs.csv"), Path(folder, "observed.csv")
        _write(runs, rows, rng)
        _write(observed, 50, rng)
        result = {"rows": float(rows), "file_mb": runs.stat().st_size / 1e6}
        for name, program in PROGRAMS.items():
            command = [sys.executable, "-c", FRAME.format(program=program), str(runs), str(observed)]
            start = time.perf_counter()
            output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
            result[f"{name}_seconds"] = time.perf_counter() - start
            result[f"{name}_peak_mb"] = float(output) / 1e6
    return result


def _write(path: Path, rows: int, rng: np.random.Generator) -> None:
    """Rows with the columns that `simulate` gives, at five designs."""
    for start in range(0, rows, CHUNK):
        index = np.arange(start, min(start + CHUNK, rows))
        servers = 5 + index % 5
        columns = {
            "servers": servers,
            "replication": index // 5,
            "seed": rng.integers(1, 2**32, len(index)),
            "wait": rng.exponential(10 / servers),
        }
        pd.DataFrame(columns).to_csv(path, mode="a", header=start == 0, index=False)


def run(settings: Settings) -> str:
    found = pd.DataFrame([measure(rows) for rows in settings.pick((1_000_000, 10_000_000), (20_000,))])
    table = {
        "rows": [f"{rows:,.0f}" for rows in found["rows"]],
        "seconds": found["simcal_seconds"],
        "peak MB": found["simcal_peak_mb"],
        "time / read_csv": found["simcal_seconds"] / found["pandas_seconds"],
        "memory / read_csv": found["simcal_peak_mb"] / found["pandas_peak_mb"],
    }
    return f"""
## Large files

From a CSV file of synthetic runs to a table of bounds, in a fresh process and with its imports, beside a bare
`pandas.read_csv` of the same file.

{markdown(pd.DataFrame(table), 1)}
"""
