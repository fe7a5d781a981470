"""Levels that allow for the stock as it is projected to each order's arrival.

A rule counts stock on hand plus open orders as if all of it were there to meet the demand until the
next delivery. But sales that are lost before an order arrives need no stock, stock may expire
first, an open order may come too late, and some of it may be owed.
"""

import numpy as np

from ambigym._types import Floats
from ambigym.agents.restock.forecast import Outlook
from ambigym.agents.restock.terms import ItemTerms
from ambigym.agents.restock.tuning import follow, packed_caps

# The tuned levels allow for the usual losses: this many standard deviations of lead-time demand.
_USUAL = 0.7


def projected(terms: ItemTerms, outlook: Outlook, levels: Floats) -> Floats:
    """`levels` [3, period] for the stock of `terms`. If that is not known, they suit any stock."""
    if not terms.stock_known:
        return levels
    lead, ahead = terms.lead_time, levels.shape[1]
    due = terms.due(max(lead + ahead, len(terms.arriving)))
    raised = _too_late(terms, outlook.means, due, ahead)
    if lead:
        raised -= _unneeded(terms, outlook, ahead)
    # What arrives with an order takes up a part of its cap, and what is still owed adds to it.
    joining = due[lead:][:ahead].copy()
    joining[0] += min(terms.on_hand + due[:lead].sum(), 0)
    caps = levels[2] - joining
    ordering = (caps > 0) & ((levels[1] > 0) | (joining < 0))
    moved = np.maximum(levels[:2] + np.rint(raised), 0)
    return np.where(ordering, np.vstack([moved, packed_caps(terms, caps)]), 0.0)


def _too_late(terms: ItemTerms, means: Floats, due: Floats, ahead: int) -> Floats:
    """The open orders that cannot meet the demand that each period's order is for [period]."""
    arrival = np.arange(ahead) + terms.lead_time
    end = arrival + min(terms.review_period, terms.shelf_life or terms.review_period)
    demand, useless = np.append(0, means.cumsum()), np.zeros(ahead)
    for period in np.flatnonzero(due):
        left_to_meet = demand[end] - demand[np.minimum(period, end)]
        useless += (period > arrival) * np.maximum(due[period] - left_to_meet, 0)
    return useless


def _unneeded(terms: ItemTerms, outlook: Outlook, ahead: int) -> Floats:
    """From each period until today's order arrives: the sales lost, less the stock that expires."""
    lead = terms.lead_time
    means, periods = outlook.means[:lead], np.arange(ahead)
    run = follow(terms, np.zeros((3, lead)), means[:, None])
    lost = np.append(np.maximum(means - run.offered[:, 0], 0)[::-1].cumsum()[::-1], 0)
    net = lost[np.minimum(periods, lead)] - run.expired[0] * (periods < (terms.shelf_life or 0))
    usual = _USUAL * np.linalg.norm(outlook.spreads[:lead])
    return np.asarray(np.trunc(net - net.clip(-usual, usual)))
