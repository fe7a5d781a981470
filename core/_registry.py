"""The Gymnasium ids. Entry points are strings, so registering imports no environment."""

import gymnasium

_MODULES = {
    "Newsvendor": "newsvendor",
    "TabularMDP": "tabular",
    "Prediction": "prediction",
    "Control": "control",
    "SinglePeriodNewsvendor": "single_period",
    "Portfolio": "portfolio",
}


def register_environments() -> None:
    """Register `ambigym/<Name>-v0`, each with its native vector environment."""
    for name, module in _MODULES.items():
        gymnasium.register(
            f"ambigym/{name}-v0",
            entry_point=f"ambigym.envs.{module}:{name}Env",
            vector_entry_point=f"ambigym.envs.{module}:{name}VectorEnv",
        )
