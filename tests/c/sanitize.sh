#!/bin/bash
# All the C, every kernel included, under the address, leak and undefined-behaviour sanitizers,
# with the sizes and alignments that the loops assume asserted.
set -euo pipefail
cd "$(dirname "$0")/../.."
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
export ASAN_OPTIONS=detect_leaks=1 UBSAN_OPTIONS=print_stacktrace=1

make -s -j"$(nproc)" BUILD="$build" CPPFLAGS=-DNOISE_ASSERTIONS \
    CFLAGS="-O1 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all" \
    "$build"/check-{digests,list,kernels,bank,failures,tables} "$build/plnoise-legacy"
"$build/check-digests" < tests/fixtures/digests.txt
"$build/check-list"
"$build/check-kernels"
"$build/check-bank"
"$build/check-failures"
"$build/check-tables"
echo 1 2000 0.1 0.0001 1 3.5 | "$build/plnoise-legacy" -o "$build/run.dat" | tail -n 1

# The program's own refusals must be its only complaints.
for answers in "1 $(printf '9%.0s' {1..200})" "1 10 0.1" "1 10 1e9 1e-9 1 1" "1 10 0.1 0.01 1 1"; do
    echo "$answers" | "$build/plnoise-legacy" -o "$build/no/such/folder" \
        > /dev/null 2> "$build/errors" && exit 1
    if grep -v '^plnoise: error: ' "$build/errors"; then exit 1; fi
done
echo "the sanitizers found nothing"
