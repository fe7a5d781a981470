import numpy as np
import pytest
from support.episodes import exact_values

from ambigym import Poisson
from ambigym.workflows.demand.experiment import AGENTS, ShopExperiment, run_repeat
from ambigym.workflows.demand.experiment_report import experiment_report
from ambigym.workflows.demand.learning import judge_learning
from ambigym.workflows.demand.ordering import Terms


def test_each_plan_gets_its_own_worst_case():
    terms = Terms(price=10, cost=5, holding=1, discount=0.8, capacity=8, family="poisson")
    experiment = ShopExperiment(terms=terms, truth=Poisson(4), samples=6, episodes=1, seed=0)
    repeats = [run_repeat(experiment, repeat) for repeat in range(2)]
    for plans in repeats:
        robust = plans[AGENTS.index("robust")]
        assert plans[0].regret > robust.regret == 0
        for plan in plans:
            assert plan.worst_case + plan.regret == pytest.approx(robust.promised, abs=1e-3)
            # These histories leave the true rate in the set.
            policy = np.eye(9)[list(plan.order)]
            assert plan.worst_case < exact_values(terms.shop(Poisson(4), 8), policy)[0]
    learning = judge_learning(experiment, repeats, lambda work, cells: [*map(work, cells)])
    nominal = experiment_report(repeats, np.zeros((4, 2)), learning, experiment)["agents"][0]
    assert nominal["worst_case"] == np.mean([plans[0].worst_case for plans in repeats])


def test_the_learner_gains_most_where_the_history_misleads():
    terms = Terms(price=10, cost=5, holding=1, discount=0.9, capacity=14, family="poisson")
    experiment = ShopExperiment(terms=terms, truth=Poisson(6), samples=3, episodes=200, seed=0)
    repeats = [run_repeat(experiment, repeat) for repeat in range(12)]
    gains, fixed = judge_learning(experiment, repeats, lambda work, cells: [*map(work, cells)])
    shortfalls = [plans[-1].value - plans[0].value for plans in repeats]
    assert np.corrcoef(gains, shortfalls)[0, 1] > 0.95
    assert np.all(gains < np.add(shortfalls, 3))
    assert fixed["learner"].max_regret < fixed["nominal"].max_regret < fixed["robust"].max_regret


def test_episodes_too_long_for_the_learner_leave_it_out():
    terms = Terms(price=10, cost=5, holding=1, discount=0.999, capacity=4, family="poisson")
    experiment = ShopExperiment(terms=terms, truth=Poisson(2), samples=6, episodes=1, seed=0)
    repeats = [run_repeat(experiment, repeat) for repeat in range(2)]
    learning = judge_learning(experiment, repeats, map)
    report = experiment_report(repeats, np.zeros((4, 2)), learning, experiment)
    assert report["learner"] is None
    assert "too near 1, to run the learner" in str(report)
    assert report["agents"][2]["max_regret"] > 0
