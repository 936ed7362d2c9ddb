"""A program that esmf has started, with all that it starts in turn. They end together.

On Windows a job object sees to that. Elsewhere they have a process group and a mark in their
environment, and a small guard process ends them if esmf is killed.
"""

import os
import subprocess
import sys
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from esmf.evaluation import guard

if sys.platform == "win32":
    from esmf.evaluation import windows


class Job:
    """Starts `command` out of the terminal's reach, where Ctrl-C cannot make a simulator fail."""

    def __init__(
        self, command: list[str], environment: Mapping[str, str] | None = None, **options: Any
    ) -> None:
        self._mark, self._is_over = f"ESMF_JOB_{uuid.uuid4().hex}", False
        options["env"] = os.environ | dict(environment or {}) | {self._mark: "1"}
        self.process: subprocess.Popen[bytes]
        if sys.platform == "win32":
            self.process, self._handle = windows.start_in_job(command, options)
        else:
            self.process = subprocess.Popen(command, start_new_session=True, **options)
            self._guard = self._start_guard()

    def _start_guard(self) -> subprocess.Popen[bytes]:
        words = guard.__file__, os.getpid(), self.process.pid, self._mark, *sys.path
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        try:
            command = [sys.executable, "-I", "-S", *map(str, words)]
            return subprocess.Popen(command, start_new_session=True, cwd=Path("/"), **quiet)
        except BaseException:
            guard.kill_family(self.process.pid, self._mark)
            raise

    def end(self) -> None:
        """Kill what is left of the program's group; and unless it ended well, all it started."""
        if self._is_over:
            return
        self._is_over = True
        if sys.platform == "win32":
            windows.end_job(self._handle, self.process)
        else:
            guard.kill_family(self.process.pid, self._mark if self.process.poll() != 0 else None)
            self._guard.kill()
            self._guard.wait()
        self.process.wait()
