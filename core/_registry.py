"""The Gymnasium ids. Entry points are strings, so registering imports no environment.

They name the public path, so a stored `EnvSpec` outlives any move of the files.
"""

import gymnasium

_NAMES = (
    "Newsvendor",
    "Inventory",
    "ParametricMDP",
    "TabularMDP",
    "Prediction",
    "Control",
    "SinglePeriodNewsvendor",
    "Portfolio",
    "Continuous",
    "UncertainPendulum",
    "UncertainMountainCar",
    "UncertainCartPole",
)
_SCALED_NAMES = "Prediction", "Control", "Portfolio"


def register_environments() -> None:
    """Register `ambigym/<Name>-v0` and the scaled `-v1`, each with its native vector form."""
    classes = {f"{name}-v0": name for name in _NAMES}
    classes |= {f"{name}-v1": f"Scaled{name}" for name in _SCALED_NAMES}
    for env_id, name in classes.items():
        gymnasium.register(
            f"ambigym/{env_id}",
            entry_point=f"ambigym.envs:{name}Env",
            vector_entry_point=f"ambigym.envs:{name}VectorEnv",
        )
