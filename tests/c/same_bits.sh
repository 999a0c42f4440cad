#!/bin/bash
# The reference engine's digests under every compiler, optimisation and architecture, with
# fused multiply-add on offer and not; and every vector kernel against that engine. These builds
# are also the ones with warnings as errors.
# Needs gcc, clang, qemu-user and Debian's cross compiler for the other architecture.
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

for arch in x86_64 aarch64; do
    triple=$arch-linux-gnu
    emulator=()
    link=
    if [ "$arch" != "$(uname -m)" ] || { [ "$arch" = x86_64 ] && ! grep -qw fma /proc/cpuinfo; }; then
        emulator=("qemu-$arch" -cpu max)
        link=-static
    fi
    with_fma=$([ "$arch" = x86_64 ] && echo -mfma || true)

    for compiler in "$triple-gcc" "clang --target=$triple"; do
        for level in -O0 -O3; do
            # Left to themselves, as here, both compilers fuse wherever the source lets them.
            for fusion in -ffp-contract=off "$with_fma"; do
                printf '%-70s' "$compiler $level ${fusion:-(FMA by default)}"
                # shellcheck disable=SC2086
                $compiler $level $fusion $link -Icsrc -Icsrc/fast csrc/*.c tests/c/digests.c \
                    -lm -o "$scratch/digests"
                "${emulator[@]}" "$scratch/digests" < tests/fixtures/digests.txt
            done
        done
        build=$scratch/$arch-${compiler%% *}
        shared=$([ -n "$link" ] || echo lib)
        make -s -j"$(nproc)" BUILD="$build" CC="$compiler" LDFLAGS="$link" \
            CFLAGS="-O3 -Werror -Wframe-larger-than=131072" \
            "$build/check-kernels" "$build/check-bank" "$build/plnoise-legacy" $shared
        "${emulator[@]}" "$build/check-kernels" | sed "s/^/$compiler: /" | tee "$scratch/report"
        grep -Eq 'avx2|neon' "$scratch/report"
        "${emulator[@]}" "$build/check-bank" | sed "s/^/$compiler: /"
    done
done
