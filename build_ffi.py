"""Builds the private extension plnoise._plnoise; pyproject.toml names the two commands."""

import re
from pathlib import Path

from cffi import FFI
from setuptools import Extension
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext

OLDEST_PYTHON = "cp310"
HEADERS = [
    "noise.h",
    "noise_prototypes.h",
    "noise_internal.h",
    "fast/noise_fast.h",
    "program/program.h",
    "table/table.h",
]
# Instruction sets are chosen function by function, so no flag here may name one.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden", "-g0"]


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


class BuildExtension(build_ext):
    def get_source_files(self) -> list[str]:
        """What the sdist needs to build."""
        return ["build_ffi.py", *c_files("*.[ch]")]

    def build_extension(self, ext: Extension) -> None:
        ffi = FFI()
        for header in HEADERS:
            ffi.cdef(declarations(header))
        ffi.cdef('extern "Python" int poll_python(void *);')
        ffi.set_source(ext.name, "\n".join(f'#include "{header}"' for header in HEADERS))
        binding = Path(self.build_temp, "_plnoise.c")
        binding.parent.mkdir(parents=True, exist_ok=True)
        ffi.emit_c_code(str(binding))

        ext.sources = [str(binding), *c_files("*.c")]
        ext.depends = self.get_source_files()
        ext.include_dirs = ["csrc"]
        ext.libraries = ["m"]
        ext.extra_compile_args = FLAGS
        super().build_extension(ext)


class BuildWheel(bdist_wheel):
    def finalize_options(self) -> None:
        self.py_limited_api = OLDEST_PYTHON
        super().finalize_options()
