"""A process of the pool: a call comes in on each line, and one line goes back with its outcome."""

import faulthandler
import importlib
import json
import os
import sys
import time
import traceback
import warnings
from pathlib import Path

import esmf


def outcome_of(function, arguments):
    """Return the fields of a `pool.Outcome`."""
    began = time.process_time()
    try:
        outcome = {"value": function(*arguments)}
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        outcome = {"error": f"{error!r} at {Path(place.filename).name}:{place.lineno}"}
    return outcome | {"cpu_seconds": time.process_time() - began}


def _from_numpy(value):
    return value.tolist()


def main(source_folder, time_limit, *module_names):
    if not Path(esmf.__file__).is_relative_to(source_folder):
        raise SystemExit(f"esmf came from {esmf.__file__}, and not from {source_folder}")
    # A module that cannot be imported must stop the command, and not count as a crash of each run.
    modules = {name: importlib.import_module(name) for name in module_names}
    # Simulators and peers print, some of them from C, so the replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    warnings.simplefilter("ignore")
    print("ready", file=replies)
    for line in sys.stdin:
        module, name, arguments = json.loads(line)
        faulthandler.dump_traceback_later(float(time_limit), exit=True)
        outcome = outcome_of(getattr(modules[module], name), arguments)
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps(outcome, default=_from_numpy), file=replies)


if __name__ == "__main__":
    main(*sys.argv[1:])
