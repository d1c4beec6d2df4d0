"""The optimiser's figures: what each term of the objective costs."""

from lotsmith.model.plant import TERMS
from lotsmith.report.lists.listing import Entry, Listing, amount
from lotsmith.report.lists.view import PlanView


def costs(view: PlanView) -> Listing:
    objective = view.plant.objective
    terms = view.result.terms
    rows = [
        [amount(rank), Entry(term), amount(terms[term]), amount(weight), amount(weight * terms[term])]
        for rank, level in enumerate(objective, 1)
        for term in TERMS
        if (weight := getattr(level, term))
    ]
    skipped = 0 if len(objective) > 1 else 1
    return Listing("Cost", ("Level", "Term", "Amount", "Weight", "Cost")[skipped:], [row[skipped:] for row in rows])
