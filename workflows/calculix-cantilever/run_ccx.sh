#!/bin/sh
# Runs CalculiX on the job $1, and fails if it complains. CalculiX itself exits with status 0 after
# a misspelt keyword, and reports zero displacement, which would pass for a very safe beam.
ccx -i "$1" > ccx.log
status=$?
cat ccx.log
if grep -E -A 2 '\*(ERROR|WARNING)' ccx.log >&2; then
    exit 1
fi
exit $status
