"""check_mach_o.py FILE ARCHITECTURE [INSTALL_NAME]: what delocate would check, without otool.

FILE is a library for macOS, or a wheel with some. They must need nothing but libSystem.
"""

import sys
import tempfile
import zipfile

from macholib import mach_o
from macholib.MachO import MachO

OLDEST_MACOS = 11 << 16


def check(path: str, architecture: str, install_name: str | None = None) -> None:
    (header,) = MachO(path, allow_unknown_load_commands=True).headers
    commands = {load.cmd: (command, data) for load, command, data in header.commands}
    assert mach_o.CPU_TYPE_NAMES[header.header.cputype].lower() == architecture
    assert [name for _, _, name in header.walkRelocatables()] == ["/usr/lib/libSystem.B.dylib"]
    assert commands[mach_o.LC_BUILD_VERSION][0].minos <= OLDEST_MACOS
    assert architecture != "arm64" or mach_o.LC_CODE_SIGNATURE in commands, "it would not load"
    if install_name:
        assert commands[mach_o.LC_ID_DYLIB][1].rstrip(b"\0").decode() == install_name


if __name__ == "__main__":
    file, *expected = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        files = [file]
        if file.endswith(".whl"):
            names = "plnoise/_plnoise.abi3.so", "plnoise/_shortcut.abi3.so"
            files = [zipfile.ZipFile(file).extract(name, folder) for name in names]
        for file in files:
            check(file, *expected)
