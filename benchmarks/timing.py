"""Draw the manual's timing diagrams.

python -m benchmarks.timing
"""

from tests.timing_diagrams import IMAGES, diagrams

if __name__ == "__main__":
    for name, text in diagrams().items():
        (IMAGES / name).write_text(text)
