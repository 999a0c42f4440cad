"""mend_wine.py SITE_PACKAGES: lets NumPy's complex numbers, and so SciPy, work under Wine 8.

That Wine lacks the C library's functions for them. NumPy is pointed at a small library
that has those, and passes every other function on. plnoise's own files are not touched.
"""

import re
import subprocess
import sys
from pathlib import Path

import pefile

MATHS, STAND_IN = b"api-ms-win-crt-math-l1-1-0.dll", b"complex-parts-for-wine-8-0.dll"
SOURCE = """
double exp(double), cos(double), sin(double), hypot(double, double), atan2(double, double);
typedef struct { float x, y; } narrow;
typedef struct { double x, y; } wide;
float crealf(narrow z) { return z.x; }
float cimagf(narrow z) { return z.y; }
double creal(wide z) { return z.x; }
double cimag(wide z) { return z.y; }
double creall(wide z) { return z.x; }
double cimagl(wide z) { return z.y; }
double cabs(wide z) { return hypot(z.x, z.y); }
double carg(wide z) { return atan2(z.y, z.x); }
wide cexp(wide z) { return (wide){exp(z.x) * cos(z.y), exp(z.x) * sin(z.y)}; }
"""
OWN = re.findall(r"(\w+)\(\w+ z\)", SOURCE)


def mend(module: Path) -> None:
    (imports,) = [d for d in pefile.PE(module).DIRECTORY_ENTRY_IMPORT if d.dll == MATHS]
    names = {entry.name.decode() for entry in imports.imports}
    source, exports = module.with_name("parts.c"), module.with_name("parts.def")
    source.write_text(SOURCE)
    passed_on = [f"{name} = ucrtbase.{name}" for name in sorted(names - set(OWN))]
    exports.write_text("\n".join(["EXPORTS", *OWN, *passed_on, ""]))
    compiler = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu", "-O3", "-s"]
    library = module.with_name(STAND_IN.decode())
    subprocess.run([*compiler, "-w", "-shared", source, exports, "-o", library], check=True)
    module.write_bytes(module.read_bytes().replace(MATHS, STAND_IN))


if __name__ == "__main__":
    mend(next(Path(sys.argv[1], "numpy", "_core").glob("_multiarray_umath*.pyd")))
