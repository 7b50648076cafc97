"""What the user is told when a solve goes badly. Every function here is collective."""

from collections.abc import Iterator, Sequence

from parwg.solvers.krylov import SLOW
from parwg.solvers.stopping import DOUBTFUL_BALANCE, ROUND_OFF_FAILURE, WORST_BALANCE
from parwg.support.doubts import Doubt
from parwg.system.discretisation import Discretisation
from parwg.system.resultants import ForceBalance

_GREATEST_CONTRAST = 1e9
"""The solvers are tested up to this ratio of shear moduli."""
_REMEDIES = {
    "pmg": "For a nearly incompressible material use --solver mixed, and for flat cells --solver direct.",
    "gamg": "For a nearly incompressible material use --solver mixed, and for flat cells --solver direct.",
    "mixed": "For thin parts and flat cells use --solver direct, on more nodes if it needs them.",
    "direct": (
        "The part moves too far for double precision to hold its strain. It may be too slender, too "
        "weakly supported, or have cells of almost no height. If all supports share a rigid motion, take "
        "that out of their values."
    ),
}


def remedy(discretisation: Discretisation, solver: str, failure: str, user_options: Sequence[str]) -> str:
    if failure == ROUND_OFF_FAILURE:
        return "Take a smaller bulk modulus, or an incompressible material."
    if user_options:
        return f"Try without {' and '.join(user_options)}."
    if (contrast := discretisation.contrast) > 2 * _GREATEST_CONTRAST:
        return (
            f"One material is {contrast:.0e} times as stiff as another, which is too much for double "
            f"precision. Bring them within {_GREATEST_CONTRAST:.0e}, or replace the stiff part by a support."
        )
    return _REMEDIES[solver]


def turned_to_direct(discretisation: Discretisation, solver: str, failure: str) -> str:
    if (contrast := discretisation.contrast) > 2 * _GREATEST_CONTRAST:
        cause = f"gave up on materials whose stiffness differs by {contrast:.0e}"
    elif failure == SLOW:
        cause = "was slow, as it can be on needles and very thin parts"
    else:
        cause = f"stopped, as {failure}"
    return f"The solver turned to direct: {solver} {cause}."


def balance_warnings(discretisation: Discretisation, resultants: ForceBalance) -> Iterator[str]:
    shares = resultants.share(resultants.made_up), resultants.share(resultants.total)
    made_up, imbalance = discretisation.mesh.comm.bcast(shares)
    if made_up > WORST_BALANCE:
        text = (
            f"free_body: on this mesh, {made_up:.1e} of the loads was out of balance, and parwg spread the "
            "opposite force over the body. A load that jumps inside a cell can cause that, and so can a "
            "curved shape. A finer mesh lessens it."
        )
        yield Doubt("balance", text) if made_up > DOUBTFUL_BALANCE else text
    if imbalance > DOUBTFUL_BALANCE:
        yield Doubt(
            "balance",
            f"The reactions balance the loads only to {imbalance:.0e}, and may be wrong by as much. Leave "
            "out rtol, or take a smaller one.",
        )
