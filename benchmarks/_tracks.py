"""The command line that the benchmarks of the adaptive and the continuous track share."""

import argparse
from pathlib import Path

from ambigym.workflows import bench


def run(track, learners, steps):
    parser = argparse.ArgumentParser(description=f"Train learners on the {track} track.")
    parser.add_argument("--rows", type=Path, default=Path(f"build/{track}.rows.jsonl"))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--picture", type=Path, help="where to draw the scores")
    chosen = parser.parse_args()
    chosen.rows.parent.mkdir(exist_ok=True)
    report = bench(
        learners, track=track, seeds=chosen.seeds, steps=steps, rows=chosen.rows, jobs=chosen.jobs
    )
    print(report)
    print(f"{sum(run.get('seconds', 0) for run in report['runs']) / 60:.0f} CPU-minutes")
    if chosen.picture:
        report.plots[0].save(chosen.picture)
