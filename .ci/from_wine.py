"""Runs a Linux command for a Windows program under Wine, which cannot itself wait for one.

So Windows' own Python can run setup.py, with the MinGW-w64 that Linux has as its compiler.
"""

import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def for_linux(argument: object) -> str:
    """Wine's drive Z: is the root of Linux's files."""
    return shlex.quote(str(argument).replace("\\", "/").replace("Z:/", "/"))


with tempfile.TemporaryDirectory(dir="Z:/tmp", ignore_cleanup_errors=True) as folder:
    script, output, status = (Path(folder, name) for name in ("script", "output", "status"))
    lines = [
        f"cd {for_linux(Path.cwd())}",
        f"TMPDIR=/tmp {' '.join(map(for_linux, sys.argv[1:]))} >{for_linux(output)} 2>&1",
        f"echo $? >{for_linux(status)}",
    ]
    script.write_text("\n".join(lines), encoding="utf-8", newline="\n")
    subprocess.run(["start.exe", "/unix", "/bin/sh", for_linux(script)], check=True)
    while not status.exists() or not (code := status.read_text()):
        time.sleep(0.05)
    sys.stdout.buffer.write(output.read_bytes())
sys.exit(int(code))
