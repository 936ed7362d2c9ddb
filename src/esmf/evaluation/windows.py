"""Windows' job objects, which end their processes when asked, or when their owner has gone."""

import ctypes
import os
import struct
import subprocess
import sys
from typing import Any

import psutil

assert sys.platform == "win32"

# Windows' flag for a process that starts paused, so that it joins the job before it has children.
CREATE_SUSPENDED = 0x4
# Windows' JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE, which ends a job's processes when its owner has gone.
KILL_ON_JOB_CLOSE = 0x2000
# Windows' JobObjectExtendedLimitInformation, the class of information that holds a job's flags.
EXTENDED_LIMITS = 9
# The layout of JOBOBJECT_EXTENDED_LIMIT_INFORMATION, whose third field holds the flags.
LIMITS = struct.Struct("qqIPPIPII6Q4P")
kernel = ctypes.WinDLL("kernel32")
kernel.CreateJobObjectW.restype = ctypes.c_void_p


def start_in_job(command: list[str], options: dict[str, Any]) -> tuple[Any, Any]:
    """Return the process, and the handle of the job that it has been in from its first step."""
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
    limits = LIMITS.pack(0, 0, KILL_ON_JOB_CLOSE, *[0] * 16)
    kernel.SetInformationJobObject(job, EXTENDED_LIMITS, limits, len(limits))
    flags = subprocess.CREATE_NEW_PROCESS_GROUP | CREATE_SUSPENDED
    try:
        process: Any = subprocess.Popen(_command_line(command), creationflags=flags, **options)
    except BaseException:
        kernel.CloseHandle(job)
        raise
    kernel.AssignProcessToJobObject(job, ctypes.c_void_p(int(process._handle)))
    psutil.Process(process.pid).resume()
    return process, job


def end_job(job: Any, process: subprocess.Popen[bytes]) -> None:
    """Kill the processes of a `job`, and its first `process` even if it could not join."""
    kernel.TerminateJobObject(job, 1)
    kernel.CloseHandle(job)
    process.kill()


def _command_line(command: list[str]) -> list[str] | str:
    """A batch file's line is read by cmd, for which an & outside quotes starts another command."""
    if not command[0].lower().endswith((".bat", ".cmd")):
        return command
    words = [
        '"' + word.replace('"', '""') + '"'
        if not word or set(word) & set(' \t"&|<>^(),;=')
        else word
        for word in command
    ]
    return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /s /c "{" ".join(words)}"'
