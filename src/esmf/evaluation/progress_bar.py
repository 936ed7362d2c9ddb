"""The progress bar."""

import math

from esmf.asking.search import Search
from esmf.data.ledger import Evaluation
from esmf.results.history import LABELS, constraint_values, largest_violation


class ProgressBar:
    """Shows the evaluations, the best feasible value, the violation and the phase."""

    def __init__(self, search: Search) -> None:
        # Imported late, since it looks for a notebook.
        from tqdm.auto import tqdm

        self._search = search
        self._best: Evaluation | None = None
        self._standing = ""
        # Evaluations may slow down by orders of magnitude, as when a replay ends.
        self._bar = tqdm(total=search.options.maxfev, unit="eval", miniters=0, dynamic_ncols=True)

    def show(self, untold: int = 0) -> None:
        """Bring the bar up to date, counting `untold` finished points of the current batch."""
        search, ledger = self._search, self._search.ledger
        if (best := search.best) is not None:
            if size := len(search.front):
                self._standing = f"front={size}"
            elif best is not self._best:
                self._best, self._standing = best, self._describe(best)
            failed = f", failed={ledger.failures}" if ledger.failures else ""
            text = f"{self._standing}, phase={LABELS[ledger.evaluations[-1].purpose]}{failed}"
            self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(search.nfev + untold - self._bar.n)

    def close(self) -> None:
        """Leave the final state on the screen."""
        self.show()
        # A search that ends early is finished, and a notebook would paint a short bar red.
        if self._bar.total is not None:
            self._bar.total = self._bar.n
        self._bar.close()

    def _describe(self, best: Evaluation) -> str:
        rows = self._search.constraints.rows
        maxcv = float(largest_violation(constraint_values(best, rows), rows))
        feasible = best.violation <= self._search.options.feasibility_tol
        value = f"{best.fun:.8g}" if feasible else "none"
        return f"best={value}, maxcv={'none' if math.isnan(maxcv) else f'{maxcv:.2g}'}"
