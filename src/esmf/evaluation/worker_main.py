"""The program of a worker process. It is run as a script, and imports esmf only once it can.

Requests come as pickles on standard input, from the search that started it. The first is the
search's `sys.path`, the second the simulation, and each further one a point or None to exit.
"""

import os
import pickle
import sys


def main(channel: int) -> None:
    """Answer the search's requests on the pipe `channel`."""
    if sys.platform == "win32":
        import msvcrt

        channel = msvcrt.open_osfhandle(channel, os.O_WRONLY)
    # The user's programs must inherit neither pipe.
    os.set_inheritable(channel, False)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(channel, "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.path[:], payload = pickle.load(requests)

    from esmf.evaluation.reply import Reply, format_trace
    from esmf.evaluation.task import attempt

    try:
        simulation, reply = pickle.loads(payload), Reply()
    except Exception as error:
        simulation, reply = None, Reply(trace=format_trace(error), error=error)
    while True:
        if sys.stdout is not None:  # It is None under pythonw.
            sys.stdout.flush()
        replies.write(pickle.dumps(reply))
        replies.flush()
        if simulation is None or not requests.peek(1) or (job := pickle.load(requests)) is None:
            return
        reply = attempt(simulation, *job)


if __name__ == "__main__":
    main(int(sys.argv[1]))
