#!/usr/bin/env bash
# Fuzzes the tutorials' file reader with libFuzzer. Usage: fuzz.sh [SECONDS [SEED_FOLDER...]]
set -euo pipefail

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
install_packages clang libclang-rt-dev zlib1g-dev

mkdir -p build-fuzz/corpus
flags=(-g -O1 "-fsanitize=fuzzer,address,undefined" -fno-sanitize-recover=all)
(
  cd build-fuzz
  clang "${flags[@]}" -c ../tutorials/reader/*.c
  clang++ "${flags[@]}" -std=c++17 -I.. ../tests/reader/fuzz.cpp ./*.o -lz -o fuzz_reader
)
build-fuzz/fuzz_reader -max_total_time="${1:-180}" -max_len=2048 -malloc_limit_mb=256 -verbosity=0 \
  -print_final_stats=1 -artifact_prefix=build-fuzz/ build-fuzz/corpus tests/reader/samples "${@:2}"
