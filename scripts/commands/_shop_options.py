"""The options that describe a shop, shared by `plan`, `backtest` and `compare newsvendor`."""

from typing import Annotated, Any

import typer

from ambigym.models.registry import FAMILIES


def _option(text: str, metavar: str, *flags: str) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar)


Columns = Annotated[
    list[str] | None, _option("An item; repeat for more. Default: every numeric column.", "NAME")
]
Price = Annotated[float, _option("What a unit sells for.", "MONEY")]
Cost = Annotated[float, _option("What a unit costs to order.", "MONEY")]
Holding = Annotated[float, _option("The cost of keeping a unit until the next period.", "MONEY")]
Stockout = Annotated[float, _option("A flat cost of ending a period with no stock.", "MONEY")]
LostSale = Annotated[
    float,
    _option(
        "The cost of each unit of unmet demand, which is lost.",
        "MONEY",
        "--lost-sale",
        "--backorder",
    ),
]
Capacity = Annotated[int | None, _option("The most stock that fits. Default: ample.", "UNITS")]
Discount = Annotated[float, _option("The weight of the next period, below 1.", "FACTOR")]
Alpha = Annotated[float, _option("The guarantee has confidence 1 - alpha.", "LEVEL")]
FamilyName = Annotated[
    str, _option(f"{', '.join(FAMILIES)}, or auto for a dispersion test.", "NAME")
]
Trials = Annotated[int | None, _option("The binomial's number of trials.", "N")]
