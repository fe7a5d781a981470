"""`ambigym compare newsvendor`."""

from functools import partial
from typing import Annotated

import typer

from ambigym._checks import choice, integer
from ambigym.reporting.report import Report
from ambigym.scripts._options import Jobs, Scheduler, reporting_command
from ambigym.scripts.commands import _shop_options as shop


@reporting_command
def command(
    samples: Annotated[int, typer.Option(help="Periods in each history.")] = 10,
    repeats: Annotated[int, typer.Option(help="Histories to draw.")] = 200,
    episodes: Annotated[int, typer.Option(help="Episodes of each agent in a repeat.")] = 20,
    family: Annotated[
        str, typer.Option(help="poisson, negative-binomial or binomial.")
    ] = "poisson",
    mean: Annotated[float, typer.Option(help="The true mean demand.")] = 6.2,
    dispersion: Annotated[
        float | None,
        typer.Option(help="Negative binomial: variance = mean + dispersion * mean². Default: 0.2."),
    ] = None,
    trials: shop.Trials = None,
    capacity: Annotated[int, typer.Option(help="The most stock that fits.")] = 14,
    price: shop.Price = 10.0,
    cost: shop.Cost = 5.0,
    holding: shop.Holding = 1.0,
    stockout: shop.Stockout = 5.0,
    lost_sale: shop.LostSale = 0.0,
    discount: shop.Discount = 0.9,
    alpha: shop.Alpha = 0.05,
    seed: Annotated[int, typer.Option(help="Fixes the histories and the episodes.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> Report:
    """Plan from many synthetic histories: promises kept, profits, worst cases and regrets."""
    from ambigym.models.registry import FAMILIES
    from ambigym.parallel.engine import map_cells
    from ambigym.workflows.demand.experiment import (
        ShopExperiment,
        run_repeat,
        simulate,
        true_demand,
    )
    from ambigym.workflows.demand.experiment_report import experiment_report
    from ambigym.workflows.demand.fitting import FEWEST_SAMPLES, family_name
    from ambigym.workflows.demand.learning import judge_learning
    from ambigym.workflows.demand.ordering import Terms

    family = choice("--family", family_name(family), FAMILIES)
    if family == "binomial" and trials is None:
        trials = capacity
    if family == "negative-binomial" and dispersion is None:
        dispersion = 0.2
    experiment = ShopExperiment(
        terms=Terms(
            price=price,
            cost=cost,
            holding=holding,
            stockout=stockout,
            lost_sale=lost_sale,
            discount=discount,
            capacity=capacity,
            alpha=alpha,
            family=family,
            trials=trials,
        ),
        truth=true_demand(family, mean, dispersion, trials),
        samples=integer("--samples", samples, at_least=FEWEST_SAMPLES, at_most=10**7),
        episodes=integer("--episodes", episodes, at_least=1, at_most=100_000),
        seed=integer("--seed", seed, at_least=0),
    )
    cells = range(integer("--repeats", repeats, at_least=2, at_most=10**6 // episodes))
    spread = partial(map_cells, jobs=jobs, scheduler=scheduler)
    done = spread(partial(run_repeat, experiment), cells, label="Repeating")
    learning = judge_learning(experiment, done, partial(spread, label="Learning"))
    return experiment_report(done, simulate(experiment, done), learning, experiment)
