"""The Gymnasium ids. Entry points are strings, so registering imports no environment.

They name the public path, so a stored `EnvSpec` outlives any move of the files.
"""

import gymnasium

_NAMES = "Newsvendor", "TabularMDP", "Prediction", "Control", "SinglePeriodNewsvendor", "Portfolio"


def register_environments() -> None:
    """Register `ambigym/<Name>-v0`, each with its native vector environment."""
    for name in _NAMES:
        gymnasium.register(
            f"ambigym/{name}-v0",
            entry_point=f"ambigym.envs:{name}Env",
            vector_entry_point=f"ambigym.envs:{name}VectorEnv",
        )
