#!/usr/bin/env bash
# Makes the fixtures of a new version of the stored formats: make.sh VERSION.
# Those of a released version are never made again.
set -uo pipefail
cd "$(dirname "$0")"
design=(../island/counter.bit --pcf ../island/counter.pcf --clock clk)
chip=(--device island2-lut)
defect=(--twin --defect "X1Y1B3[0] sa1")

bitmend campaign "${design[@]}" --random 20 --random 9 --sample 30 --out "sample-$1"
bitmend diagnose "${design[@]}" "${defect[@]}" --run "diagnose-$1"
bitmend diagnose "${design[@]}" "${defect[@]}" --logic --run "diagnose-logic-$1"
bitmend heal "${design[@]}" "${defect[@]}" --run "heal-$1" --map "defects-$1.txt" --out healed.bit
bitmend selftest lut "${chip[@]}" "${defect[@]}" --run "selftest-$1"
bitmend selftest jtag --device xc4vlx15 --twin --run "selftest-jtag-$1"
bitmend selftest lut "${chip[@]}" --out "suite-$1"
bitmend grade lut "${chip[@]}" --sample 30 --run "grade-$1"
rm healed.bit
