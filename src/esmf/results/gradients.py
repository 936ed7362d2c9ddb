"""What a result says of the user's gradients."""

from collections.abc import Collection

from esmf.campaign.verdict import Verdict
from esmf.data.ledger import Evaluation, Ledger
from esmf.problem.rows import Rows
from esmf.results.wording import listed

# A message names this many outputs, and counts the others.
NAMED_OUTPUTS = 5


def gradient_fields(verdict: Verdict, ledger: Ledger, wrong: Collection[int]) -> dict[str, object]:
    """Return `jac` and `njev`. The gradients of the outputs in `wrong` are not to be trusted."""

    def has_jac(evaluation: Evaluation) -> bool:
        return evaluation.gradients is not None and evaluation.gradients.jac is not None

    answer = verdict.answer if verdict.estimate is None else verdict.estimate.point
    given = None if answer is None or 0 in wrong else ledger.evaluations[answer.index].gradients
    jac = None if given is None or given.jac is None else given.jac.copy()
    return {"jac": jac, "njev": sum(map(has_jac, ledger.evaluations))}


def disagreement(outputs: Collection[int], rows: Rows) -> str:
    """Return the sentences for gradients that were found wrong, given the engine's `outputs`."""
    names = [rows.names[rows.watched[k - 1]] if k else "fun" for k in sorted(outputs)]
    if len(names) == 1:
        return (
            f"The gradient of {names[0]} disagrees with its values, so it was not used. Compare it "
            "with differences, as scipy.optimize.check_grad does."
        )
    if len(names) > NAMED_OUTPUTS:
        names[NAMED_OUTPUTS:] = [f"{len(names) - NAMED_OUTPUTS} more"]
    return (
        f"The gradients of {listed(names)} disagree with their values, so they were not used. "
        "Compare them with differences, as scipy.optimize.check_grad does."
    )
