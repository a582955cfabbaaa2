"""Runs a command as root in private namespaces, in which arm64 programs run through QEMU.

Usage: emulated.py COMMAND... The host's own table of binary formats is left alone. A private one
takes Linux 6.7 and a user namespace, whose ids util-linux cannot map without /etc/subuid.
"""

import ctypes
import os
import platform
import sys
from pathlib import Path

_NEW_USERS_AND_MOUNTS = 0x10000000 | 0x00020000
_FORMATS = Path("/proc/sys/fs/binfmt_misc")
_QEMU_FORMAT = Path("/usr/lib/binfmt.d/qemu-aarch64.conf")


def main(command: list[str]) -> int:
    if platform.machine() == "aarch64" or (_FORMATS / "qemu-aarch64").exists():
        os.execvp("unshare", ["unshare", "--mount", *command])
    if not _QEMU_FORMAT.exists():
        sys.exit("This machine cannot run arm64 programs. Install qemu-user-static")
    unshared, mapped = os.pipe(), os.pipe()
    if (child := os.fork()) == 0:
        if ctypes.CDLL(None).unshare(_NEW_USERS_AND_MOUNTS):
            sys.exit("This machine has no user namespaces. Register qemu-aarch64 with binfmt_misc")
        os.write(unshared[1], b".")
        os.read(mapped[0], 1)
        register = (
            f"mount -t binfmt_misc none {_FORMATS} && cat {_QEMU_FORMAT} >{_FORMATS}/register"
        )
        os.execvp("sh", ["sh", "-c", f'{register} && exec "$@"', "sh", *command])
    os.close(unshared[1])
    if os.read(unshared[0], 1):
        for name in ("uid_map", "gid_map"):
            Path(f"/proc/{child}/{name}").write_text("0 0 65536")
        os.write(mapped[1], b".")
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
