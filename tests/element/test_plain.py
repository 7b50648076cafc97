"""The plain element is a whole one: the solver runs on it, and gives the paper's numbers."""

from functools import partial

import pytest
from solving import solved

from parwg.analyses import operators
from parwg.convergence import published
from parwg.element.plain import Plain
from parwg.system.discretisation import Discretisation


@pytest.mark.parametrize(("order", "lam"), [(2, 1.0), (1, 1e6)])
def test_it_gives_a_published_row(order, lam, monkeypatch):
    made = []
    monkeypatch.setattr(
        operators, "Discretisation", partial(Discretisation, element=lambda *a: made.append(1) or Plain(*a))
    )
    problem = "smooth2d" if lam == 1 else "locking2d"
    row = published.values({"problem": problem, "scheme": "robust", "order": order, "lam": lam}, 3)
    paper = {"form": "grad-div", "order": order, "facet_order": order, "stabilizer": 1}
    errors = solved(problem, lam, mesh="square:8", **paper)["errors"]
    assert errors["l2_projected"] == pytest.approx(row["published_l2"], rel=1e-3)
    assert errors["energy"] == pytest.approx(row["recomputed_energy"], rel=1e-5)
    assert made
