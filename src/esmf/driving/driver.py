"""The loop of `minimize_esmf`: ask, evaluate or recall, tell, until done."""

from contextlib import suppress

from scipy.optimize import OptimizeResult

from esmf._types import Floats
from esmf.asking.search import MisfitError, Search
from esmf.campaign.stopping import DONE
from esmf.campaign.verdict import LIMITS
from esmf.driving.gradient_faults import GradientFaults
from esmf.driving.idleness import Idleness
from esmf.driving.stream import Stream
from esmf.evaluation.callback import Callback
from esmf.evaluation.evaluators import Evaluator, Jobs
from esmf.evaluation.gates import Gates, build_gates
from esmf.evaluation.progress_bar import ProgressBar
from esmf.evaluation.reply import OutOfTime, Reply
from esmf.problem.rows import Rows
from esmf.status import Status
from esmf.storage.checkpoint import Checkpoint
from esmf.storage.conclusion import Conclusion, digest_of_problem


class Driver:
    """Runs one search to its end. In rounds, replies are told in the order asked.

    A checkpoint's evaluations stand in for calls for as long as the search asks for them. A search
    that leaves the stored path is told the rest. If it then evaluates nothing new, the stored
    conclusion is its result, since the search that made that knew more.
    """

    def __init__(
        self,
        search: Search,
        evaluator: Evaluator,
        checkpoint: Checkpoint | None,
        callback: Callback | None = None,
        progress: ProgressBar | None = None,
        asynchronous: bool = False,
    ) -> None:
        self._asynchronous = asynchronous
        self._stream = Stream(search, checkpoint, self._tell, self._stops)
        self._idleness = Idleness(evaluator.width if evaluator.can_stream else 1)
        self._search = search
        self._evaluator = evaluator
        self._checkpoint = checkpoint
        self._callback = callback
        self._progress = progress
        self._points: list[Floats] = []
        self._replies: dict[int, Reply] = {}
        self._errors: dict[int, BaseException] = {}
        self._first_trace: str | None = None
        self._gradient_faults = GradientFaults()
        self._gates: Gates = {}
        self._gated_rows: Rows | None = None
        self._problem = "" if checkpoint is None else digest_of_problem(search)
        self._has_left_path = False

    def run(self) -> OptimizeResult:
        """Return the result, or raise with the result so far attached."""
        try:
            return self._conclude(self._loop_until_maxtime())
        except BaseException as error:
            # Nothing that goes wrong here may hide the user's own exception.
            with suppress(Exception):
                self._salvage(error)
            raise

    def _loop_until_maxtime(self) -> Status:
        maxtime = self._search.options.maxtime
        if maxtime is not None:
            self._evaluator.limit_waiting(self._search.began + maxtime)
        try:
            return self._loop()
        except OutOfTime:
            self._tell_batch()
            return Status.MAXTIME

    def _loop(self) -> Status:
        search, checkpoint = self._search, self._checkpoint
        batch_size = search.options.batch_size
        while True:
            reason, count = search.reason(), search.affordable(batch_size)
            if checkpoint is not None and checkpoint.remaining:
                if checkpoint.events_are_next():
                    self._has_left_path |= not self._stream.replay_leg(self._asynchronous)
                    continue
                if reason is not None and reason not in LIMITS:
                    self._tell_rest_of_leg(checkpoint)
                    continue
                # Stored evaluations cost nothing, so no limit ends the replay.
                count = max(count, min(batch_size, checkpoint.remaining))
            elif reason is not None:
                return reason
            elif self._had_ended():
                return DONE
            elif self._asynchronous:
                return self._run_stream()
            if not self._play_round(count) and search.reason() is None:
                self._tell_all_stored()
                return Status.EXHAUSTED
            if self._stops():
                self._tell_all_stored()
                return Status.CALLBACK

    def _stops(self) -> bool:
        if self._progress is not None:
            self._progress.show()
        return self._callback is not None and self._callback.stops(self._search)

    def _run_stream(self) -> Status:
        self._stream.run(self._evaluator)
        if self._stream.was_stopped:
            return Status.CALLBACK
        if (reason := self._search.reason()) is not None:
            return reason
        return Status.EXHAUSTED

    def _play_round(self, count: int) -> bool:
        """Play one round, and return whether the search had any point to offer."""
        checkpoint = self._checkpoint
        self._points = self._search.ask(count)
        if not self._points:
            self._tell_all_stored()
            return False
        jobs = list(enumerate(self._points)) if checkpoint is None else self._recall(checkpoint)
        if jobs:
            constraints = self._search.constraints
            if constraints.rows is not self._gated_rows:
                self._gated_rows, self._gates = constraints.rows, build_gates(constraints)
            self._idleness.begin_round()
            self._evaluator.evaluate(Jobs(jobs), self._gates, self._deliver)
            self._idleness.end_round()
            if self._errors:
                errors = [self._errors[place] for place in sorted(self._errors)]
                # Running out of time must not hide an error of the user's.
                raise min(errors, key=lambda error: isinstance(error, OutOfTime))
        self._tell_batch()
        return True

    def _recall(self, checkpoint: Checkpoint) -> list[tuple[int, Floats]]:
        """Take this round's stored replies, and return the points that are left to evaluate."""
        search, strayed = self._search, False
        while True:
            missing = []
            for place, x in enumerate(self._points):
                if (reply := checkpoint.recall(x)) is None:
                    missing.append((place, x))
                else:
                    self._replies[place] = reply
            if not (missing and checkpoint.remaining):
                break
            # The search has left the stored path. It learns what was paid for before paying more.
            self._tell_batch()
            self._tell_rest_of_leg(checkpoint)
            self._points = [x for _, x in missing if search.times_pending(x)]
            strayed = True
        if strayed and (search.reason() is not None or self._had_ended()):
            return []
        if (maxfev := search.options.maxfev) is not None:
            del missing[max(0, maxfev - search.nfev - len(self._replies)) :]
        return missing

    def _deliver(self, place: int, reply: Reply) -> bool:
        if reply.error is not None:
            self._errors[place] = reply.error
        elif place not in self._replies:
            self._replies[place] = reply
            self._idleness.note_reply()
            if self._checkpoint is not None:
                try:
                    x = self._points[place]
                    self._checkpoint.store(x, reply, self._search.provenance(x))
                except OSError as error:
                    self._errors[place] = error
            if self._progress is not None and len(self._replies) < len(self._points):
                self._progress.show(len(self._replies))
        return not self._errors

    def _tell_batch(self) -> None:
        for place in sorted(self._replies):
            self._tell(self._points[place], self._replies.pop(place))

    def _tell_rest_of_leg(self, checkpoint: Checkpoint) -> None:
        self._has_left_path = True
        for x, reply in checkpoint.leave_leg():
            self._tell(x, reply)

    def _tell_all_stored(self) -> None:
        while self._checkpoint is not None and self._checkpoint.remaining:
            self._tell_rest_of_leg(self._checkpoint)

    def _tell(self, x: Floats, reply: Reply) -> None:
        try:
            self._search.tell(x, reply.fun, reply.constr, gradients=reply.gradients)
        except MisfitError:
            if self._checkpoint is not None:
                self._checkpoint.void(x)
            raise
        if self._first_trace is None:
            self._first_trace = reply.trace
        # A checkpoint holds on to the replies that it has read, and a Jacobian may be large.
        reply.gradients = None
        self._gradient_faults.report(reply)

    def _stored_result(self) -> Conclusion | None:
        """Return the checkpoint's conclusion, if it stands for a search that has left its path."""
        found = self._checkpoint.conclusion if self._checkpoint and self._has_left_path else None
        return found if found and found.holds_for(self._search, self._problem) else None

    def _had_ended(self) -> bool:
        """Whether this very call has ended before, on a path that the search could not follow."""
        is_repeat = self._checkpoint is not None and self._checkpoint.repeats_a_finished_call
        return is_repeat and self._stored_result() is not None

    def _conclude(self, reason: Status) -> OptimizeResult:
        checkpoint, stored = self._checkpoint, self._stored_result()
        if stored is not None and reason is not Status.CALLBACK:
            result = stored.result()
            if result.status not in (Status.RUNNING, Status.CALLBACK):
                return result
        result = self._result(reason)
        # A callback that stops a replay must not put a lesser conclusion in place of the last.
        if checkpoint is not None and not (reason is Status.CALLBACK and checkpoint.conclusion):
            has_ended = reason not in (*LIMITS, Status.CALLBACK, Status.OUTAGE)
            checkpoint.conclude(result, self._problem, has_ended)
        return result

    def _result(self, reason: Status) -> OptimizeResult:
        result = self._search.result(reason)
        result["message"] += "" if self._asynchronous else self._idleness.advice()
        return with_first_error(result, self._first_trace)

    def _salvage(self, error: BaseException) -> None:
        while self._replies:
            with suppress(Exception):
                self._tell_batch()
        error.esmf_result = result = self._result(Status.INTERRUPTED)  # type: ignore[attr-defined]
        if not result.nfev:
            return
        if self._checkpoint and not (self._checkpoint.remaining or self._checkpoint.conclusion):
            so_far = self._result(Status.RUNNING)
            self._checkpoint.conclude(so_far, self._problem, has_ended=False)
        if self._search.options.seeks_front:
            found = f"{len(result.x)} are on the front"
        else:
            found = f"the best has fun = {result.fun:.8g} and maxcv = {result.maxcv:.3g}"
        error.add_note(
            f"esmf stopped after {result.nfev} evaluations; {found}. This exception's esmf_result "
            "holds them all (at a prompt: sys.last_value.esmf_result)."
        )


def with_first_error(result: OptimizeResult, trace: str | None) -> OptimizeResult:
    """Return `result`, with the `trace` of the first evaluation that failed, if any has one."""
    result["first_error"] = trace
    if trace is not None:
        result["message"] += " See first_error for the first cause."
    return result
