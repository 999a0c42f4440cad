#!/bin/bash
# Builds the sdist, and from it a wheel for each platform tag given (default: all), in dist/.
# Then audits them, as far as that can be done on Linux.
set -euo pipefail
cd "$(dirname "$0")/.."
bin=$PWD/.venv/bin
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
quietly() { "$@" > "$scratch/log" 2>&1 || { cat "$scratch/log"; exit 1; }; }

quietly "$bin/python" -m build --sdist --no-isolation --outdir "$scratch" .
mkdir -p dist
cp "$scratch"/*.tar.gz dist
for platform in ${*:-$("$bin/python" -c 'import build_zig; print(*build_zig.TARGETS)')}; do
    rm -f dist/*-"$platform".whl
    quietly env PLNOISE_PLATFORM="$platform" "$bin/pip" wheel --no-build-isolation --no-deps \
        --no-cache-dir --wheel-dir dist "$scratch"/*.tar.gz
    wheel=$(echo dist/*-cp310-abi3-"$platform".whl)
    quietly "$bin/twine" check --strict "$wheel"
    quietly "$bin/abi3audit" --strict "$wheel"
    case $platform in
        manylinux*)
            quietly "$bin/auditwheel" show "$wheel"
            # It may need an older glibc than its tag says, but no newer one.
            needed=$(tr -d '\n' < "$scratch/log" | sed -E 's/.*platform tag: *"manylinux_2_([0-9]+)_.*/\1/')
            [ "$needed" -le "$(cut -d_ -f3 <<< "$platform")" ] ;;
        win*)
            # Nothing but Python and what comes with Windows.
            quietly "$bin/delvewheel" show --no-dll python3.dll "$wheel"
            grep -A1 'will be copied into the wheel' "$scratch/log" | grep -q None ;;
        macosx*)
            "$bin/python" tools/check_mach_o.py "$wheel" "${platform##*_0_}" ;;
    esac
    echo "$wheel: built and audited"
done
