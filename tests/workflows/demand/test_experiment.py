import numpy as np
import pytest
from support.episodes import exact_values

from ambigym import Poisson
from ambigym.workflows.demand.experiment import AGENTS, ShopExperiment, run_repeat
from ambigym.workflows.demand.experiment_report import experiment_report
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
    nominal = experiment_report(repeats, np.zeros((4, 2)), experiment)["agents"][0]
    assert nominal["worst_case"] == np.mean([plans[0].worst_case for plans in repeats])
