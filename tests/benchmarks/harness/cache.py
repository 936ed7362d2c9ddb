"""Where records of runs are kept: under $ESMF_RACE_CACHE, or else ``.cache/race`` in the checkout.

Records are found by name alone: after changing a peer or a problem, delete its folder there.
"""

import json
import os
from pathlib import Path

CHECKOUT = Path(__file__).parents[3]


def folder():
    return Path(os.environ.get("ESMF_RACE_CACHE") or CHECKOUT / ".cache" / "race").resolve()


def read(path):
    return json.loads(path.read_text())


def write(path, record):
    path.parent.mkdir(parents=True, exist_ok=True)
    # Another command may be reading the cache, so a record appears whole or not at all.
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps(record))
    draft.replace(path)
