"""Builds the private extensions; pyproject.toml names the two commands."""

import os
import re
import runpy
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from cffi import FFI
from setuptools import Extension
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext

OLDEST_PYTHON = "cp310"
# A wheel's platform tag, if Zig is to build for it. MSVC lacks the kernels' vector notation.
PLATFORM = os.environ.get("PLNOISE_PLATFORM") or (
    sysconfig.get_platform().replace("-", "_") if sys.platform == "win32" else ""
)
HEADERS = [
    "noise.h",
    "noise_prototypes.h",
    "noise_internal.h",
    "fast/noise_fast.h",
    "fast/filter_bank/noise_bank.h",
    "fast/gaussian/calls.h",
    "program/program.h",
    "python/dates.h",
    "python/seeding.h",
    "python/spectra.h",
    "table/table.h",
]
# Instruction sets are chosen function by function, so no flag here may name one.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden", "-g0"]
FLAGS += ["-DPy_LIMITED_API=0x030A0000"]
SHORTCUT = str(Path("csrc/python/shortcut.c"))


def c_files(pattern: str) -> list[str]:
    return sorted(str(path) for path in Path("csrc").rglob(pattern) if path.name != "main.c")


def declarations(header: str) -> str:
    """The header as cffi reads it: numeric macros become constants, and other directives go."""
    text = re.sub(
        r"(?s)/\*.*?\*/|#ifdef __cplusplus.*?#endif", "", Path("csrc", header).read_text()
    )
    lines = []
    for line in text.splitlines():
        if not line.startswith("#") or re.fullmatch(r"#define \w+ \d+(UL)?\s*", line):
            lines.append(line)
        elif number := re.match(r"#define (\w+) \d", line):
            lines.append(f"static const double {number[1]};")
    return "\n".join(lines)


def refuse_unsupported(platform: str, is_free_threaded: bool) -> None:
    """Before any compiler has a chance to fail obscurely."""
    if is_free_threaded:
        raise SystemExit(
            "plnoise does not build for free-threaded Python, which lacks the stable ABI and the "
            "GIL that Generator.next relies on. Use an ordinary build of Python: there too, fill "
            "and workers= run on several cores."
        )
    if platform.startswith("win") and platform != "win_amd64":
        raise SystemExit(
            f"plnoise does not build for {platform}: on Windows it needs the x86-64 build of "
            "Python, which Windows 11 on ARM runs by emulation."
        )


class BuildExtension(build_ext):
    def finalize_options(self) -> None:
        refuse_unsupported(PLATFORM, bool(sysconfig.get_config_var("Py_GIL_DISABLED")))
        super().finalize_options()

    def get_source_files(self) -> list[str]:
        return ["build_ffi.py", "build_zig.py", *c_files("*.[ch]")]

    def get_ext_filename(self, fullname: str) -> str:
        if PLATFORM.startswith("win"):
            return os.path.join(*fullname.split(".")) + ".pyd"
        return str(super().get_ext_filename(fullname))  # type: ignore[no-untyped-call]

    def bind(self, name: str) -> str:
        """Writes cffi's module, and returns its path."""
        ffi = FFI()
        for header in HEADERS:
            ffi.cdef(declarations(header))
        ffi.cdef('extern "Python" int poll_python(void *);')
        ffi.cdef('extern "Python" int supply_signal(void *, size_t, int64_t, size_t, double *);')
        ffi.set_source(name, "\n".join(f'#include "{header}"' for header in HEADERS))
        binding = Path(self.build_temp, "_plnoise.c")
        binding.parent.mkdir(parents=True, exist_ok=True)
        ffi.emit_c_code(str(binding))
        return str(binding)

    def build_extension(self, ext: Extension) -> None:
        """With Zig for a named platform; or else with the usual compiler, on every core."""
        ext.sources = [SHORTCUT]
        if ext.name == "plnoise._plnoise":
            ext.sources = [self.bind(ext.name), *(c for c in c_files("*.c") if c != SHORTCUT)]
        if PLATFORM:
            scratch, output = Path(self.build_temp), Path(self.get_ext_fullpath(ext.name))
            runpy.run_path("build_zig.py")["build"](PLATFORM, ext.sources, FLAGS, scratch, output)
            return
        ext.depends = self.get_source_files()
        ext.include_dirs = ["csrc"]
        ext.libraries = ["m"]
        ext.extra_compile_args = FLAGS
        compile_in_turn = self.compiler.compile

        def compile_at_once(sources: list[str], **options: Any) -> list[str]:
            # The three kernels take most of the time, so they start first, and together.
            sources = sorted(sources, key=lambda file: Path(file).parent.name != "fast")
            with ThreadPoolExecutor(max(os.cpu_count() or 1, 4)) as pool:
                return list(pool.map(lambda file: compile_in_turn([file], **options)[0], sources))

        self.compiler.compile = compile_at_once
        super().build_extension(ext)
        self.compiler.compile = compile_in_turn


class BuildWheel(bdist_wheel):
    def finalize_options(self) -> None:
        self.py_limited_api = OLDEST_PYTHON
        self.plat_name = PLATFORM or self.plat_name
        super().finalize_options()
