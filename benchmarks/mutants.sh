#!/bin/sh
# Breaks engine/safety and the sequencer one line at a time, with mutmut, and lists the breaks that their tests miss.
# It works on a copy, which it keeps in the folder that is given: benchmarks/mutants.sh FOLDER [mutmut's options]
set -eu
root=$(dirname "$(dirname "$(readlink -f "$0")")")
copy=$1
shift
. "$root/scripts/_environment.sh"
use_environment mutation "[dev,mutation]"
mkdir -p "$copy"
cd "$root"
cp -rp engine rig store tui tests pyproject.toml "$copy"
cd "$copy"
"$venv/bin/mutmut" run "$@" >mutmut.log
"$venv/bin/mutmut" results
"$venv/bin/mutmut" results --all true | sed 's/.*: //' | sort | uniq -c
