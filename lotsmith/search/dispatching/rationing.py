"""Shares out a material that would run short before its next delivery.

All jobs that take it may cover their needs up to the same slot. The rest of their needs waits for the delivery.
"""

from collections import defaultdict

import numpy as np

from lotsmith.search.dispatching.needs import Needs, Outlook, Ration
from lotsmith.search.dispatching.recipes import Job

# Only this share of the stock is dealt out, since whole packs and shortest batches take more than is needed.
DEALT_SHARE = 0.9


def ration(outlook: Outlook, needs: dict[Job, Needs]) -> None:
    """Adds to the rations of the jobs."""
    ir = outlook.ir
    takers: dict[str, list[tuple[Job, float]]] = defaultdict(list)
    for job in needs:
        recipe = job.any_recipe
        for flow in recipe.inputs:
            if ir.items[flow.item].is_material:
                takers[flow.item].append((job, float(-flow.rate) / recipe.rate))
    for name, own in takers.items():
        received = ir.items[name].scaled_received
        if received is None:
            continue
        wanted = np.zeros(ir.slots)
        for job, units in own:
            need = needs[job].wanted
            np.add.at(wanted, np.maximum(need.slots, 0), units * np.diff(need.amounts, prepend=0))
        wanted = wanted.cumsum()
        stock = outlook.stock(name)
        for delivery in (np.flatnonzero(np.diff(received)) + 1).tolist():
            runs_out = int(wanted.searchsorted(DEALT_SHARE * stock[delivery - 1], side="right"))
            if runs_out < ir.slots:
                for job, _ in own:
                    needs[job].rations.append(Ration(needs[job].wanted.amount_before(runs_out), delivery))
