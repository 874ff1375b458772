"""Check the folder of recordings against docs/recordings.csv.

python -m benchmarks.recordings
"""

import csv
import hashlib
from pathlib import Path

from tests.data import DATA

LIST = Path(__file__).parents[1] / "docs" / "recordings.csv"


def listed():
    return list(csv.DictReader(LIST.read_text(encoding="utf-8").splitlines()))


def faults(folder):
    """A sentence for each file that is missing or differs."""
    for each in listed():
        path = folder / each["file"]
        if not path.is_file():
            yield f"{each['file']} is missing: it is {each['path']} in {each['origin']}"
        elif hashlib.sha256(path.read_bytes()).hexdigest() != each["sha256"]:
            excuse = f" (a conversion: {each['conversion']})" if each["conversion"] else ""
            yield f"{each['file']} has another checksum{excuse}"


if __name__ == "__main__":
    found = list(faults(DATA))
    print(*found, f"{len(listed()) - len(found)} of {len(listed())} files match.", sep="\n")
    raise SystemExit(bool(found))
