"""`ambigym reproduce robust-mdp`."""

from functools import partial
from typing import Annotated

import typer

from ambigym._checks import choice, integer, number
from ambigym.reporting.report import Report
from ambigym.scripts._options import Jobs, Scheduler, reporting_command


@reporting_command
def command(
    full: Annotated[
        bool, typer.Option("--full", help="All 648 shops of the design (hours), not 32 small ones.")
    ] = False,
    time_limit: Annotated[
        float, typer.Option(help="Seconds for one method on one instance; it ends its last sweep.")
    ] = 60.0,
    skip: Annotated[
        list[str] | None,
        typer.Option(metavar="METHOD", help="Leave out lp, cs, qp or nbs; repeat for more."),
    ] = None,
    grid: Annotated[
        list[int] | None,
        typer.Option(
            metavar="POINTS", help="A grid for lp and cs; repeat for more. Default: 3, 5, 10."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of the synthetic samples.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> Report:
    """Robust MDPs on the newsvendor: the paper's Tables 1 and 2, and its Figures 4 to 6."""
    from ambigym.parallel.engine import map_cells
    from ambigym.planners.parametric.discretised import MAX_GRID
    from ambigym.scripts.studies.robust_mdp.instances import METHODS, design, run_instance
    from ambigym.scripts.studies.robust_mdp.report import study_report

    skipped = [choice("--skip", method, ("lp", "cs", "qp", "nbs")) for method in skip or ()]
    methods = [method for method in METHODS if method not in skipped]
    grids = [integer("--grid", size, at_least=2, at_most=MAX_GRID) for size in grid or (3, 5, 10)]
    instances = design(full, grids, integer("--seed", seed, at_least=0))
    work = partial(run_instance, methods, number("--time-limit", time_limit, above=0))
    runs = map_cells(work, instances, jobs=jobs, scheduler=scheduler, label="Solving")
    return study_report([run for own in runs for run in own])
