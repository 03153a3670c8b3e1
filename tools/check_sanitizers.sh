#!/usr/bin/env bash
# On Linux with GCC, after `make test`: builds a copy of the core with AddressSanitizer and UBSan,
# and runs the kernels' tests on it, once for each set of kernels. Arguments replace those tests.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$root/.venv/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
slow=()
if [ $# -eq 0 ]; then
    set -- tests/test_{kernels,proposals,compiled_formula,formula_term,molecule_potentials}.py
    # These take minutes under the sanitizers, so only the last set of kernels runs them.
    slow=(tests/test_{cascade_kernels,clusters,schwinger_kernels,rotor_topology}.py)
    slow+=(tests/test_{transform_choice,walls_and_ends}.py)
fi

git -C "$root" ls-files -z | tar -C "$root" --null --files-from - -c | tar -C "$work" -x
cd "$work"
QMCOSC_SANITIZE=1 "$python" -m pip install --quiet --no-deps --target site .
rm -r qmcosc
export PYTHONPATH=$work/site
# PYTHONMALLOC puts Python's small objects under guard too. Python frees little at exit, so a
# search for leaks would find only its own. libstdc++ is there for SciPy's C++ exceptions.
export PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1
runtime="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so.6)"

core=$(LD_PRELOAD=$runtime "$python" -c 'from qmcosc import _core; print(_core.__file__)')
[[ $(nm -D "$core") == *__asan_report*__ubsan_handle* ]] || { echo "$core has no checks"; exit 1; }
runnable=$(LD_PRELOAD=$runtime "$python" -c 'from qmcosc import _core; print(*_core.RUNNABLE)')
for kernels in $runnable; do
    [ "$kernels" != "${runnable##* }" ] || set -- "$@" "${slow[@]}"
    # A sanitizer ends the process, and its report would be lost with pytest's captured stderr.
    QMCOSC_KERNELS=$kernels LD_PRELOAD=$runtime "$python" -m pytest --quiet --capture=sys "$@"
done
