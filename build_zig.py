"""Compiles the extension with Zig's clang: on Windows, and for every wheel of `make wheels`.

The stable ABI is the same in every Python, so this one's headers serve any platform once their
pyconfig.h is replaced.
"""

import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

# Zig's target for each wheel's platform tag.
TARGETS = {
    "manylinux_2_17_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux_2_17_aarch64": "aarch64-linux-gnu.2.17",
    "win_amd64": "x86_64-windows-gnu",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
}

CONFIGURATION = """
#pragma once
#include <sys/types.h>
#define SIZEOF_INT __SIZEOF_INT__
#define SIZEOF_LONG __SIZEOF_LONG__
#define SIZEOF_LONG_LONG __SIZEOF_LONG_LONG__
#define SIZEOF_SIZE_T __SIZEOF_SIZE_T__
#define SIZEOF_VOID_P __SIZEOF_POINTER__
#define SIZEOF_WCHAR_T __SIZEOF_WCHAR_T__
#define ALIGNOF_LONG __SIZEOF_LONG__
#define ALIGNOF_SIZE_T __SIZEOF_SIZE_T__
#define HAVE_ERRNO_H 1
#define HAVE_SSIZE_T 1
#define HAVE_WCHAR_H 1
#ifdef _WIN32
#define MS_WINDOWS 1
#define MS_WIN32 1
#define MS_WIN64 1
#define NT_THREADS 1
#define HAVE_DECLSPEC_DLL 1
#define Py_ENABLE_SHARED 1
#else
#include <alloca.h>
#define HAVE_PTHREAD_H 1
#endif
"""


def zig(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "ziglang", *map(str, arguments)], check=True)


def import_library(headers: Path) -> Path:
    """For python3.dll, from the names that the headers declare."""
    text = "".join(path.read_text(encoding="utf-8") for path in sorted(headers.glob("*.h")))
    functions = re.findall(r"PyAPI_FUNC\([^()]*\)\s*(?:_Py_NO_RETURN\s+)?(\w+)\s*\(", text)
    data = [f"{name} DATA" for name in re.findall(r"PyAPI_DATA\([^()]*\)\s*(\w+)\s*[;\[]", text)]
    # Older headers call these two by way of a macro.
    names = sorted({*functions, *data, "_Py_BuildValue_SizeT", "_PyArg_ParseTuple_SizeT"})
    definition, library = headers / "python3.def", headers / "python3.lib"
    definition.write_text("\n".join(["LIBRARY python3.dll", "EXPORTS", *names, ""]))
    zig("dlltool", "-m", "i386:x86-64", "-d", definition, "-l", library)
    return library


def build(
    platform: str, sources: Sequence[str], flags: Sequence[str], scratch: Path, output: Path
) -> None:
    if platform not in TARGETS:
        raise ValueError(f"plnoise builds for {', '.join(TARGETS)}, not for {platform}")
    headers = scratch / "python"
    shutil.copytree(sysconfig.get_path("include"), headers, dirs_exist_ok=True)
    (headers / "pyconfig.h").write_text(CONFIGURATION)
    linking: list[str | Path] = []
    if platform.startswith("win"):
        linking = [import_library(headers), f"-Wl,--out-implib,{scratch / 'unused.lib'}"]
    elif platform.startswith("macosx"):
        linking = ["-undefined", "dynamic_lookup"]
    output.parent.mkdir(parents=True, exist_ok=True)
    options = ["-target", TARGETS[platform], "-shared", "-s", "-DNDEBUG", "-Icsrc", f"-I{headers}"]
    zig("cc", *options, *flags, *sources, *linking, "-o", output)
