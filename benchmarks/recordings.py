"""Check the folder of recordings against docs/recordings.csv.

python -m benchmarks.recordings
"""

from tests.data import DATA, faults, listed

if __name__ == "__main__":
    found = list(faults(DATA))
    print(*found, f"{len(listed()) - len(found)} of {len(listed())} files match.", sep="\n")
    raise SystemExit(bool(found))
