#!/usr/bin/env bash
# The offline tests on Linux for aarch64, under QEMU: `tests/aarch64.sh [pytest's arguments]`.
# It needs micromamba and `apt install qemu-user-static`, and keeps what it fetches in
# $PLECTRA_AARCH64_DIR.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=${PLECTRA_AARCH64_DIR:-${TMPDIR:-/tmp}/plectra-aarch64}
unset PYTHONPATH PYTHONPYCACHEPREFIX PLECTRA_REQUIRE_CARD
export PLECTRA_CPU=aarch64 PLECTRA_CACHE_DIR="$work/kernels"
mkdir -p "$work" && cd "$work"

if [ ! -e ready ]; then
    rm -rf host arm
    micromamba create -q -y -p "$work/host" -c conda-forge python=3.12 pip
    micromamba create -q -y -p "$work/arm" -c conda-forge --platform linux-aarch64 --no-pyc \
        python=3.12 sysroot_linux-aarch64=2.28 libstdcxx
    mapfile -t needed < <(host/bin/python -c "import sys, tomllib
print(*tomllib.load(open(sys.argv[1], 'rb'))['project']['dependencies'], sep='\n')" "$root/pyproject.toml")
    host/bin/python -m pip install -q "${needed[@]}"
    host/bin/python -m pip install -q --target arm/lib/python3.12/site-packages --upgrade \
        --only-binary=:all: --platform manylinux_2_28_aarch64 --platform manylinux_2_27_aarch64 \
        --platform manylinux2014_aarch64 \
        "${needed[@]}" matplotlib mido pytest pytest-xdist python-osc "dask[distributed]"
    touch ready
fi

# With this as sys.executable, the processes that the tests start are emulated too.
python="$work/arm/bin/emulated-python"
cat >"$python" <<END
#!/bin/sh
exec qemu-aarch64-static -cpu neoverse-n1 -L "$work/arm/aarch64-conda-linux-gnu/sysroot" \\
    -E LD_LIBRARY_PATH="$work/arm/lib" -0 "$python" "$work/arm/bin/python3.12" "\$@"
END
chmod +x "$python"

rm -rf packages tests docs && mkdir packages
cp -r "$root/engine" packages/plectra
cp -r "$root/instruments" "$root/patches" packages/plectra/
cp -r "$root/tests" "$root/docs" .
export PYTHONPATH="$work/packages"

# Compiling the library would take many minutes under QEMU, so this processor does it. The name of a
# kernel's file has the version of Python in it.
host/bin/python - "$("$python" -c "import sys; print(sys.version)")" <<'END'
import sys
from plectra.compiler.cache import filling, workers
from plectra.compiler.frontend import translate
sys.version, workers.MOST_HELPERS = sys.argv[1], 0
filling.fill_library()
END

# Two need the whole repository, and the others compile the library afresh or need a sound card.
[ $# != 0 ] || set -- -n auto tests \
    --ignore=tests/{test_docs,test_structure,compiler/test_processors}.py \
    --ignore=tests/compiler/cache \
    --ignore=tests/{runtime/test_live,runtime/io/test_sound_servers,cli/test_playing}.py
PLECTRA_NO_CARD=1 "$python" -m pytest "$@"
